"""Which of the two Markov chains suits a problem, judged from its witnesses before either chain has run."""

import numpy as np

from dpsampler.chain.partitions import walk
from dpsampler.chain.starts import has_large_counts
from dpsampler.model.kernels.integrals import ClosedForm
from dpsampler.model.problem import Problem
from dpsampler.witnesses.room import are_distinct
from dpsampler.witnesses.search import Witnesses, members_of
from dpsampler.witnesses.tuning import TUNING


def partitions_are_usable(problem: Problem, witnesses: Witnesses) -> bool:
    """Not where approximate marginals could be far too small, which would hide a region from every check.

    They are so for components that are narrower than the rounding, and for means far out in their prior.
    """
    if not walk.can_sample(problem) or isinstance(problem.observation_model.integrand, ClosedForm):
        return walk.can_sample(problem)
    step, mixtures = problem.observation_model.resolution, witnesses.near_best(TUNING.rounding_margin)
    spreads = np.split(problem.kernel.spread(mixtures.table[:, 1:]), mixtures.starts[1:])
    wide = problem.n >= TUNING.least_rounded_rows and min(map(np.median, spreads)) > TUNING.least_spread * step
    return bool((wide or not step) and np.abs(problem.y[0]).max() < TUNING.farthest_value)


def groups_shown(witnesses: Witnesses) -> int:
    """The most groups in any witness that rivals the best."""
    return int(witnesses.near_best(TUNING.rival_margin).k.max())


def partitions_come_first(problem: Problem, witnesses: Witnesses) -> bool:
    """Partitions suit several columns or many separate groups, and mixtures suit few components that overlap.

    But the chain among partitions takes repeated rows one by one, which is slow for a table with large counts.
    """
    if not partitions_are_usable(problem, witnesses):
        return False
    if not problem.kernel.n_statistics:
        return _has_many_separate_groups(problem, witnesses)
    many_groups = groups_shown(witnesses) >= TUNING.many_groups
    return not has_large_counts(problem) or (many_groups and not problem.kernel.discrete)


def mixtures_are_rivals(problem: Problem) -> bool:
    """Whether the chain on mixtures is worth a try where partitions come first. It mixes badly in many dimensions."""
    most = TUNING.most_rival_levels if problem.kernel.discrete else TUNING.most_rival_parameters
    return problem.kernel.n_parameters <= most


def _has_many_separate_groups(problem: Problem, witnesses: Witnesses) -> bool:
    """A witness often cuts a smooth density into slices, or cuts its tail into scraps. Neither counts as groups."""
    rivals = witnesses.near_best(TUNING.rival_margin)
    if rivals.k.max() > TUNING.most_overlapping_groups:
        return True
    for labels, rows in zip(witnesses.labels, np.split(rivals.table, rivals.starts[1:]), strict=False):
        members = members_of(problem, labels.astype(np.int64))
        sizes = members.sum(axis=1)
        many = np.count_nonzero(sizes > 2) >= TUNING.many_groups and 2 * sizes.max() <= problem.n
        if many and are_distinct(problem, members, rows[:, 1:]):
            return True
    return False
