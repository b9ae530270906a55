"""The marginal likelihood of every subset by quadrature, for components of one or two coordinates.

The second coordinate and the shared hyperparameter take the trapezoid rule, which converges geometrically. Each
value of the second coordinate is a *row*, with an adaptive rule of its own for the first.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.errors import InputError
from dpsampler.logspace import log_sum
from dpsampler.model.kernels.integrals import Axis, Domain, Quadrature
from dpsampler.runtime.chunks import ParallelMap
from dpsampler.samplers.exact import panels
from dpsampler.samplers.exact.subsets import members
from dpsampler.samplers.exact.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Rule:
    domain: Domain
    hyper: Floats  # (H,), or a single zero if there is no hyperparameter.
    log_hyper: Floats  # Their log weights, prior included.
    second: Floats  # (R,), or a single zero if there is no second coordinate.
    log_step: float  # The log weight of each.
    row_of: Ints  # The row that stands for each: those below the floor share the lowest.
    rows: Floats  # The second coordinate of each row.
    starts: Ints  # Where each row's nodes begin in `first`; then their number.
    first: Floats
    log_first: Floats  # Their log weights, `log_base` included.
    log_rows: Floats  # (rows, 2^n): each subset's integral along each row.


def components_at(domain: Domain, first: Floats, second: float) -> Floats:
    return np.column_stack([first, np.full(len(first), second)]) if domain.second else first[:, None]


def build_rule(integrand: Quadrature, y: Floats, level: int, parallel_map: ParallelMap) -> Rule:
    """Each `level` from 0 on is finer than the last in every respect, so that two can check each other."""
    domain, spacing = integrand.domain(y), TUNING.refinement**level
    domain = domain._replace(floor=domain.floor + 2 * spacing - 2)
    second, log_step = _trapezoid(domain.second, spacing)
    hyper, log_hyper_step = _trapezoid(domain.hyper, TUNING.hyper_spacing * spacing)
    lowest = min(int(np.searchsorted(second, domain.floor)), len(second) - 1)
    rows = second[lowest:]
    task = partial(_row, integrand, y, domain, TUNING.panel_tolerance[0] * TUNING.panel_tolerance[1] ** level)
    first, log_first, log_rows = zip(*parallel_map(task, rows.tolist(), len(rows) * 5e5 * len(y)), strict=True)
    return Rule(
        domain,
        hyper,
        integrand.log_hyperprior(hyper) + log_hyper_step,
        second,
        log_step,
        np.maximum(np.arange(len(second)) - lowest, 0),
        rows,
        np.cumsum([0, *map(len, first)]),
        np.concatenate(first),
        np.concatenate(log_first),
        np.array(log_rows),
    )


def log_marginals(integrand: Quadrature, rule: Rule, hyper: Floats) -> Floats:
    """Of every subset, given each value of the hyperparameter: shape (H, 2^n)."""
    weights = integrand.log_hyper(rule.second, hyper[:, None]) + rule.log_step
    shared = np.count_nonzero(rule.row_of == 0)
    weights = np.column_stack([log_sum(weights[:, :shared]), weights[:, shared:]])
    n = rule.log_rows.shape[1].bit_length() - 1
    singles = log_sum(weights[:, None] + rule.log_rows[:, 1 << np.arange(n)].T)
    least = np.maximum(singles, -1e290) @ members(np.arange(2**n), n).T - TUNING.irrelevant
    return _log_products(weights, rule.log_rows.T, least)


def _trapezoid(axis: Axis | None, spacing: float) -> tuple[Floats, float]:
    if axis is None:
        return np.zeros(1), 0.0
    count = math.ceil((axis.high - axis.low) / (spacing * axis.sd)) + 1
    if count > TUNING.most_nodes:
        raise InputError(
            f"this prior is too sharp or too diffuse for the exact method's quadrature, which would need {count:,} "
            f"nodes on one axis and takes {TUNING.most_nodes:,}. Use method annulus."
        )
    nodes, step = np.linspace(axis.low, axis.high, count, retstep=True)
    return nodes, math.log(step)


def _row(
    integrand: Quadrature, y: Floats, domain: Domain, tolerance: float, second: float
) -> tuple[Floats, Floats, Floats]:
    """A row's nodes and log weights, and each subset's log integral.

    The rule adapts to the runs of neighbouring observations, which include the narrowest integrands.
    """
    n = len(y)
    runs = members(np.array([(1 << size) - 1 << i for size in range(1, n + 1) for i in range(n + 1 - size)]), n)

    def evaluate(first: Floats) -> tuple[Floats, Floats]:
        components = components_at(domain, first, second)
        return integrand.log_base(components), np.maximum(integrand.log_terms(y, components), -1e290)

    def integrands(first: Floats) -> Floats:
        base, terms = evaluate(first)
        return base[:, None] + terms @ runs.T

    first, weights = panels.adapt(
        integrands, _breaks(domain, second), tolerance, lambda totals: runs @ totals[:n] - TUNING.irrelevant
    )
    base, terms = evaluate(first)
    log_first = base + np.log(weights)
    # A subset is a choice from each half of the data, so all the integrals are one product of matrices.
    half = n // 2
    lower = members(np.arange(2**half), half) @ terms[:, :half].T
    upper = members(np.arange(2 ** (n - half)), n - half) @ terms[:, half:].T
    least = members(np.arange(2**n), n) @ log_sum(log_first + terms.T) - TUNING.irrelevant
    return first, log_first, _log_products(upper + log_first, lower, least.reshape(len(upper), -1)).ravel()


def _breaks(domain: Domain, second: float) -> Floats:
    """Where the second coordinate is a small log scale, breaks beside each peak save much halving."""
    breaks, peaks = [np.array(domain.first), domain.peaks], np.unique(domain.peaks.round(12))
    if np.isfinite(domain.floor) and len(peaks) > 1 and second < math.log(np.median(np.diff(peaks)) / 10):
        breaks.append((peaks[:, None] + math.exp(second) * np.array([-10, -3.5, 3.5, 10])).ravel())
    return np.unique(np.clip(np.concatenate(breaks), *domain.first))


def _log_products(one: Floats, other: Floats, least: Floats) -> Floats:
    """log(exp(one) @ exp(other).T). An entry that underflows is redone term by term, unless it is below `least`."""
    tops = [np.maximum(logs.max(axis=1, keepdims=True), -1e300) for logs in (one, other)]
    # Dropping factors below exp(-350) keeps products clear of the slow subnormal numbers.
    left, right = (np.exp(logs - top) * (logs > top - 350) for logs, top in zip((one, other), tops, strict=True))
    shift, sums = tops[0] + tops[1].T, left @ right.T
    with np.errstate(divide="ignore"):
        result = np.log(sums) + shift
    doubtful = (sums < math.exp(-320)) & (shift - 320 > least + 0.8 * TUNING.irrelevant)
    for i in np.flatnonzero(doubtful.any(axis=1)):
        result[i, doubtful[i]] = log_sum(one[i] + other[doubtful[i]])
    return result
