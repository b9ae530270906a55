"""In a long and wide table a sweep is dear, and nearly all rows stay where they are. Tours then visit the others."""

from dataclasses import replace

import numpy as np

from dpsampler.chain.partitions.records import Partitions
from dpsampler.chain.partitions.walk import PartitionSchedule
from dpsampler.model.problem import Problem
from dpsampler.samplers.annulus.partitions.laws import Laws
from dpsampler.samplers.annulus.partitions.tuning import TUNING


def focused(problem: Problem, schedule: PartitionSchedule, q: Laws, seen: Partitions) -> PartitionSchedule:
    """With the rows of which the laws are unsure, and those seen in tiny clusters: the commonest several times."""
    if problem.n < TUNING.focus_from[0] or len(problem.y) < TUNING.focus_from[1]:
        return schedule
    unsure = np.flatnonzero(q.shares @ (1 - q.chances[..., :-1].max(axis=2)) > TUNING.unsure_row)
    if len(unsure) > (most := TUNING.most_unsure * problem.n):
        return schedule
    outlying = sum((np.bincount(labels)[labels] < TUNING.tiny_cluster for labels in seen.labels), np.zeros(problem.n))
    outliers = np.argsort(-outlying, kind="stable")[: min(np.count_nonzero(outlying), int(most / 2))]
    count, visits = TUNING.outlying_rows
    focus = np.concatenate([np.union1d(unsure, outliers), np.tile(outliers[:count], visits)])
    return replace(schedule, swept_share=TUNING.swept_share, focus=focus)
