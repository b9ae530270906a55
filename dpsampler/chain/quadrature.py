"""The log likelihood of a long column under normal components, at a cost that hardly grows with its length.

Each panel's rows are summed by its Gauss rule, once a test proves the rule accurate there; else the panel is halved.
The result depends on the mixture alone, and is within `panels.ERROR` of the sum over all rows.

The test. At a distance t from a panel's centre, the mixture's density is the exponential of a quadratic, which the
rule sums exactly, times Σ p_k exp(d_k(t)). Here p_k is component k's share of the density at the centre, and the
quadratics d_k have Σ p_k d_k = 0. If |d_k| ≤ D_k for all complex t within the panel's radius, that sum is within
u = Σ p_k (exp(D_k) - 1 - D_k) of one. So for u < 1 its log is analytic there, and at most -log(1 - u) in size, which
is what `panels` needs. A rounded value averages over shifts of each mean, whose effect is added to the exponent.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, aligned_zeros, frozen
from dpsampler.compiled import vector
from dpsampler.compiled.jit import inline, inner, linked
from dpsampler.compiled.stack import Scratch
from dpsampler.compiled.tuples import by_reference
from dpsampler.model.kernels import base as kernels
from dpsampler.model.kernels.base import KernelCode
from dpsampler.model.panels import LOG_BOUND, NODES, Panels

_BATCH = 32  # Panels that are tested, or summed, at once.
_PADDING = 32  # Nodes go to the kernel in multiples of this.
_MOST_DEPARTURE = -math.expm1(-LOG_BOUND)  # Of u.
_tests, _nodes = Scratch(_BATCH), Scratch(_BATCH * NODES)


@by_reference
class PanelsCode(NamedTuple):
    """`Panels`, and room to work on them."""

    nodes: Floats
    weights: Floats
    discs: Floats
    child: Ints
    first: Ints
    averaged_over: float  # The width of the interval that a value stands for.
    lists: Ints  # (2, P): of panels in order, before and after a round of tests. One that is settled is written ~panel.
    log_terms: Floats  # (capacity, _BATCH * NODES)
    inverses: Floats  # (capacity,): of the components' standard deviations.
    log_peaks: Floats  # (capacity,): of their weighted densities, less a constant.


def link_panels(panels: Panels, averaged_over: float, capacity: int) -> PanelsCode:
    nodes, weights, discs, child, first = panels
    return PanelsCode(
        *(frozen(nodes), frozen(weights), frozen(discs), frozen(child), frozen(first)),
        float(averaged_over),
        lists=np.empty((2, len(child)), np.int64),
        log_terms=aligned_zeros(capacity, _BATCH * NODES if len(child) else 0),
        inverses=np.zeros(capacity),
        log_peaks=np.zeros(capacity),
    )


@inner
def _departures(panels: PanelsCode, components: Floats, centres: Floats, radii: Floats, out: Floats) -> None:
    """u for a batch of discs."""
    top, total, slope, curvature = _tests(), _tests(), _tests(), _tests()
    for i in range(_BATCH):
        top[i], total[i], slope[i], curvature[i], out[i] = -math.inf, 0.0, 0.0, 0.0, 0.0
    for k in range(len(components)):
        mean, inverse, peak, logs = components[k, 0], panels.inverses[k], panels.log_peaks[k], panels.log_terms[k]
        for i in range(_BATCH):
            logs[i] = term = peak - 0.5 * ((centres[i] - mean) * inverse) ** 2
            top[i] = term if term > top[i] else top[i]
    for k in range(len(components)):
        mean, precision, logs = components[k, 0], panels.inverses[k] ** 2, panels.log_terms[k]
        for i in range(_BATCH):
            share = vector.exp(logs[i] - top[i])
            logs[_BATCH + i], total[i] = share, total[i] + share
            slope[i] += share * (centres[i] - mean) * precision
            curvature[i] += share * precision
    for i in range(_BATCH):
        slope[i], curvature[i] = slope[i] / total[i], curvature[i] / total[i]
    shift = 0.5 * panels.averaged_over
    for k in range(len(components)):
        mean, precision, logs = components[k, 0], panels.inverses[k] ** 2, panels.log_terms[k]
        for i in range(_BATCH):
            radius, offset = radii[i], centres[i] - mean
            most = radius * (abs(offset * precision - slope[i]) + 0.5 * radius * abs(precision - curvature[i]))
            shifted = shift * precision * (abs(offset) + radius + 0.5 * shift)
            out[i] += vector.exp(logs[i] - top[i] + most + shifted) - logs[_BATCH + i] * (1.0 + most)
    for i in range(_BATCH):
        out[i] /= total[i]


@inline
def _halve_failures(panels: PanelsCode, components: Floats, listed: Ints, out: Ints) -> int:
    """Copy the list to `out`, with each open panel settled or replaced by its halves. Returns its new length."""
    centres, radii, departures, start, length = _tests(), _tests(), _tests(), 0, 0
    for i in range(_BATCH):
        centres[i] = radii[i] = 0.0
    while start < len(listed):
        end, count = start, 0
        while end < len(listed) and count < _BATCH:
            if listed[end] >= 0:
                centres[count], radii[count] = panels.discs[listed[end], 0], panels.discs[listed[end], 1]
                count += 1
            end += 1
        if count > 0:
            _departures(panels, components, centres, radii, departures)
        count = 0
        for panel in listed[start:end]:
            count += panel >= 0
            if panel >= 0 and panels.child[panel] > 0 and not abs(departures[count - 1]) < _MOST_DEPARTURE:
                out[length], out[length + 1] = panels.child[panel], panels.child[panel] + 1
                length += 2
            else:
                out[length] = min(panel, ~panel)
                length += 1
        start = end
    return length


@inner
def _sum_of_rules(kernel: KernelCode, panels: PanelsCode, weights: Floats, components: Floats, settled: Ints) -> float:
    """For a batch of panels at most."""
    nodes, counts, top, density = _nodes(), _nodes(), _nodes(), _nodes()
    used = len(settled) * NODES
    length = -(-used // _PADDING) * _PADDING
    for j in range(len(settled)):
        for i in range(NODES):
            nodes[j * NODES + i], counts[j * NODES + i] = panels.nodes[~settled[j], i], panels.weights[~settled[j], i]
    for i in range(used, length):
        nodes[i], counts[i] = nodes[used - 1], 0.0
    for i in range(length):
        top[i], density[i] = -math.inf, 0.0
    y = nodes[:length].reshape(1, length)
    for k in range(len(weights)):
        row = panels.log_terms[k, :length]
        kernels.LOG_DENSITY(kernel.log_density, kernel, y, components[k], row)
        for i in range(length):
            top[i] = row[i] if row[i] > top[i] else top[i]
    for k in range(len(weights)):
        weight, row = weights[k], panels.log_terms[k, :length]
        for i in range(length):
            density[i] += weight * vector.exp(row[i] - top[i])
    return vector.dot(top[:length], counts) + vector.weighted_log_sum(density[:length], counts)


@linked
def log_likelihood(
    kernel: KernelCode, panels: PanelsCode, weights: Floats, components: Floats, roots: Ints, halving: bool
) -> float:
    """Of the rows of the panels `roots`, which are in order. Without `halving`, by their own rules, unbounded."""
    for k in range(len(weights)):
        panels.inverses[k] = math.exp(-components[k, 1])
        panels.log_peaks[k] = math.log(weights[k]) - components[k, 1]
    listed, following, length, before = panels.lists[0], panels.lists[1], len(roots), 0
    for j in range(length):
        listed[j] = roots[j] if halving else ~roots[j]
    while length > before:
        before, length = length, _halve_failures(panels, components, listed[:length], following)
        listed, following = following, listed
    total = 0.0
    for start in range(0, length, _BATCH):
        total += _sum_of_rules(kernel, panels, weights, components, listed[start : min(start + _BATCH, length)])
    return total
