"""A tree of panels over one sorted column, each with Gauss's quadrature rule for its own rows.

A sum of a smooth function over the rows of a panel is an integral against their empirical measure. The rule with
m = `NODES` nodes for that measure gives it exactly for polynomials of degree below 2 m (Golub and Welsch 1969).

Let the function be analytic, and at most M in size, within (ρ + 1 / ρ) / 2 half-widths of the centre. Its Chebyshev
coefficients are then at most 2 M ρ^-j, so the rule errs by at most 4 M ρ^-2m / (1 - 1 / ρ) for each row. Each panel has
the radius at which that, over all the column's rows, comes to `ERROR`.
"""

from typing import NamedTuple

import numpy as np

from dpsampler.arrays import Floats, Ints

NODES = 8  # One vector register.
ERROR = 1e-8  # In the log likelihood, and so in total variation. A tenth of it would take a seventh more panels.
LOG_BOUND = 3.0  # M.
_FIRST = 32  # Panels that a sum starts from, as fewer seldom do.
_BATCH = 20_000  # Panels whose rules are found at once, which bounds the memory.
_BREAKDOWN = 1e-9  # A measure this near to fewer points, in half-widths, gets fewer nodes. The error is its square.


class Panels(NamedTuple):
    """The first panel holds all rows. One with over `NODES` distinct values is cut in the middle into two children."""

    nodes: Floats  # (P, NODES), sorted. Those of a leaf are its values, and its rule is exact.
    weights: Floats  # (P, NODES): how many rows each node stands for, which may be none.
    discs: Floats  # (P, 2): the centre and the radius.
    child: Ints  # (P,): the lower child, which the upper one follows; zero for a leaf.
    first: Ints  # Some of like width that together hold all rows, in order.


NO_PANELS = Panels(np.zeros((0, NODES)), np.zeros((0, NODES)), np.zeros((0, 2)), *np.zeros((2, 0), np.int64))


def build_panels(values: Floats, counts: Floats) -> Panels:
    """For sorted values, which may repeat and may have counts of zero."""
    values, counts = values[counts > 0], counts[counts > 0]
    distinct = np.flatnonzero(np.diff(values, prepend=-np.inf))
    values, counts = values[distinct], np.add.reduceat(counts, distinct)
    levels = _levels(values)
    first, last = np.concatenate(levels).T
    cut, rows = last - first > NODES, first[:, None] + np.arange(NODES)
    inside, half_widths = np.minimum(rows, last[:, None] - 1), (values[last - 1] - values[first]) / 2
    panels = Panels(
        nodes=values[inside],
        weights=counts[inside] * (rows == inside),
        discs=np.column_stack([values[first] + half_widths, half_widths * _radius(counts.sum())]),
        child=np.where(cut, 2 * np.cumsum(cut) - 1, 0),
        first=np.zeros(1, np.int64),
    )
    for level in np.split(np.arange(len(cut)), np.cumsum([len(level) for level in levels]))[::-1]:
        parents = level[cut[level]]
        for start in range(0, len(parents), _BATCH):
            _merge_rules(panels, parents[start : start + _BATCH], half_widths)
    return panels._replace(first=halved(panels, panels.first, _FIRST))


def halved(panels: Panels, chosen: Ints, count: int) -> Ints:
    """The `chosen` panels, of which the widest is halved until there are so many, or only leaves."""
    while len(chosen) < count and panels.child[chosen].any():
        j = int(np.where(panels.child[chosen] > 0, panels.discs[chosen, 1], -1.0).argmax())
        chosen = np.concatenate([chosen[:j], panels.child[chosen[j]] + np.arange(2), chosen[j + 1 :]])
    return chosen


def _radius(n: float) -> float:
    """In half-widths. ρ is above 4, so 1 / (1 - 1 / ρ) is below 4 / 3."""
    rho = max((16 / 3 * LOG_BOUND * n / ERROR) ** (0.5 / NODES), 4.0)
    return float(rho + 1 / rho) / 2


def _levels(values: Floats) -> list[Ints]:
    """For each depth, the first row (panels, 2) of each panel, and the row after its last."""
    levels = [np.array([[0, len(values)]])]
    while len(long := levels[-1][np.diff(levels[-1])[:, 0] > NODES]):
        first, last = long.T
        middle = np.clip(np.searchsorted(values, (values[first] + values[last - 1]) / 2), first + 1, last - 1)
        levels.append(np.column_stack([first, middle, middle, last]).reshape(-1, 2))
    return levels


def _merge_rules(panels: Panels, parents: Ints, half_widths: Floats) -> None:
    """The children's rules have all the moments that their parent's needs, so they can stand for its rows."""
    children = panels.child[parents, None] + np.arange(2)
    centre, half = panels.discs[parents, :1], half_widths[parents, None]
    points, weights = (each[children].reshape(len(parents), -1) for each in (panels.nodes, panels.weights))
    total = weights.sum(axis=1, keepdims=True)
    nodes, vectors = np.linalg.eigh(_jacobi_matrices((points - centre) / half, weights / total))
    panels.nodes[parents] = np.clip(centre + half * nodes, points[:, :1], points[:, -1:])
    panels.weights[parents] = total * vectors[:, 0] ** 2


def _jacobi_matrices(points: Floats, shares: Floats) -> Floats:
    """Of the measures with `shares` at `points` (P, m), by Lanczos's process: shape (P, NODES, NODES)."""
    basis = np.zeros((len(points), NODES, points.shape[1]))
    basis[:, 0] = np.sqrt(shares)
    for j in range(1, NODES):
        following = points * basis[:, j - 1]
        for _ in range(2):  # The second pass removes the rounding errors of the first.
            following -= np.einsum("pj,pjm->pm", np.einsum("pjm,pm->pj", basis[:, :j], following), basis[:, :j])
        length = np.linalg.norm(following, axis=1, keepdims=True)
        basis[:, j] = following / np.where(length > _BREAKDOWN, length, np.inf)
    return basis * points[:, None] @ basis.transpose(0, 2, 1)
