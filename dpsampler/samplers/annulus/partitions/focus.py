"""In a long and wide table a sweep is dear, and nearly all rows stay where they are. Tours then visit the others."""

from dataclasses import replace

import numpy as np

from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus.partitions.laws import Laws
from dpsampler.samplers.annulus.partitions.tuning import TUNING


def focused(problem: Problem, schedule: PartitionSchedule, q: Laws) -> PartitionSchedule:
    """With the rows of which the laws are unsure; and, several times, those that are likeliest to be alone."""
    if problem.n < TUNING.focus_from[0] or len(problem.y) < TUNING.focus_from[1]:
        return schedule
    unsure = np.flatnonzero(q.shares @ (1 - q.chances[..., :-1].max(axis=2)) > TUNING.unsure_row)
    if len(unsure) > TUNING.most_unsure * problem.n:
        return schedule
    alone = q.shares @ np.exp(np.minimum(q.log_chances[..., -1] + q.log_alone + q.log_opening[:, None], 0))
    count, visits = TUNING.outlying_rows
    focus = np.append(unsure, np.tile(np.argsort(-alone, kind="stable")[:count], visits))
    return replace(schedule, swept_share=TUNING.swept_share, focus=focus)
