"""Sketches of a column under normal components: the nodes of a few panels that together hold its rows.

Like any sketch they only propose, so an error in one costs time and biases nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.chain.calls import QUADRATURE
from dpsampler.chain.link import link_target
from dpsampler.chain.quadrature import log_likelihood
from dpsampler.chain.sketch import Sketch
from dpsampler.chain.state import Target
from dpsampler.chain.tuning import TUNING
from dpsampler.compiled.jit import entry
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.panels import Panels, halved
from dpsampler.model.problem import LANES, Problem


class Sketches(NamedTuple):
    coarse: Sketch  # For the mixtures seen,
    fine: Sketch  # and for those with more or narrower components.
    screened_from: float  # The coarse one has proved faithful where no log scale is below this.


def draw_sketches(problem: Problem, seen: Mixtures) -> Sketches:
    panels = problem.panels
    chosen, faithful = _refined(problem, seen)
    narrowest = np.minimum.reduceat(seen.table[:, 2], seen.starts)
    return Sketches(
        _nodes_of(panels, chosen),
        _nodes_of(panels, halved(panels, chosen, TUNING.fine_sketch_factor * len(chosen))),
        float(narrowest.min()) if faithful >= TUNING.faithful_for_screening else math.inf,
    )


@entry
def _fill_errors(
    address: int, target: Target, k: Ints, weights: Floats, components: Floats, roots: Ints, out: Floats
) -> None:
    first = 0
    for j in range(len(k)):
        shares, own = weights[first : first + k[j]], components[first : first + k[j]]
        out[j] = QUADRATURE(address, target.kernel, target.panels, shares, own, roots, False)
        out[j] -= QUADRATURE(address, target.kernel, target.panels, shares, own, roots, True)
        first += k[j]


def _refined(problem: Problem, seen: Mixtures) -> tuple[Ints, float]:
    """Panels, and the share of the mixtures `seen` to which they are faithful.

    The worst is halved until that share suffices or the nodes are too many, and then while it only fills the padding.
    """
    panels, code = problem.panels, (QUADRATURE.address(log_likelihood), link_target(problem))
    mixtures = frozen(seen.k), seen.table[:, 0].copy(), seen.table[:, 1:].copy()

    def errors_of(panel: int) -> Floats:
        _fill_errors(*code, *mixtures, frozen(np.array([panel], np.int64)), out := np.empty(len(seen.k)))
        return np.nan_to_num(out, nan=0.0, posinf=0.0, neginf=0.0)

    def badness(panel: int) -> float:
        return float(np.log1p(np.abs(errors[panel]) / TUNING.sketch_error).mean()) if panels.child[panel] else -1.0

    def faithful() -> float:
        return float(np.mean(np.abs(sum(errors.values())) < TUNING.sketch_error))

    errors = {0: errors_of(0)}
    while panels.child[worst := max(errors, key=badness)]:
        halves = [int(panels.child[worst]), int(panels.child[worst]) + 1]
        nodes = np.count_nonzero(panels.weights[list(errors)])
        more = nodes + np.count_nonzero(panels.weights[halves]) - np.count_nonzero(panels.weights[worst])
        if more > nodes + -nodes % LANES and (faithful() >= TUNING.panels_faithful or more > TUNING.most_nodes):
            break
        del errors[worst]
        errors |= {half: errors_of(half) for half in halves}
    return np.array(sorted(errors, key=lambda panel: panels.discs[panel, 0])), faithful()


def _nodes_of(panels: Panels, chosen: Ints) -> Sketch:
    used = panels.weights[chosen] > 0
    nodes, weights = panels.nodes[chosen][used], panels.weights[chosen][used]
    padding = (0, -len(nodes) % LANES)
    return Sketch(np.pad(nodes, padding, mode="edge")[None], np.pad(weights, padding))
