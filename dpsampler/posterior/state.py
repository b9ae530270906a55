"""The paper's full state for one draw: all that the samplers integrate out, drawn back from its conditional law."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from dpsampler import checks
from dpsampler.arrays import Floats, Ints, frozen
from dpsampler.data.limits import MAX_ROWS
from dpsampler.errors import InputError
from dpsampler.logspace import log_sum
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.truncation import MOST_STICKS
from dpsampler.posterior import members
from dpsampler.posterior.run import Run

_TRIES = 10_000  # Of exact rejection, before allocations that leave no cluster empty come from a chain.


@dataclass(frozen=True, eq=False)
class State:
    """One draw in the paper's terms. Indices start at zero, and arrays are read-only.

    In the traditional DP mixture each observation has a slot of its own, so M = n.

    Attributes:
        alpha: the concentration α.
        slots: ξ_1..ξ_M, as parameters by name, such as "mean" and "sd", each of length M.
        slot_weights: π_1..π_M.
        slot_atoms: for each slot, which atom of G it holds.
        allocations: z_1..z_n: for each observation, in the order given, its slot. Counts are written out.
        atoms: the atoms φ_1..φ_N of G, like `slots`, in the order of stick breaking.
        atom_weights: their masses w_1..w_N. The last takes all that is left, and no slot holds it.
        sticks: the fractions V_1..V_N, with w_i = V_i Π_(j<i) (1 - V_j) and V_N = 1.

    Example:
        >>> import dpsampler
        >>> y = [9.2, 9.4, 9.6, 19.5, 19.9, 20.2, 20.8, 21.3]
        >>> posterior = dpsampler.sample(y, dpsampler.datasets.model("galaxy"), method="exact", rng=0, cores=1)
        >>> state = posterior.state(0)
        >>> state.slots["mean"].shape, state.allocations.shape
        ((30,), (8,))
        >>> len(set(state.slot_atoms)) == int(posterior.k[0])
        True
    """

    alpha: float
    slots: Mapping[str, Floats]
    slot_weights: Floats
    slot_atoms: Ints
    allocations: Ints
    atoms: Mapping[str, Floats]
    atom_weights: Floats
    sticks: Floats


def full_state(run: Run, index: int, *, sticks: int | None = None) -> State:
    """The state of the draw `index`. It is the same every time, and more `sticks` extend the same G.

    G has `sticks` atoms: by default, as many as bring Theorem 1's bound at this draw's α within the run's tolerance.
    It has more if a slot would otherwise hold the last atom, or one beyond it.
    """
    weights, draws = run.weights, run.outcome.draws
    if run.alpha is None:
        raise InputError(f"the {run.model.kind} model has no random measure. Use the draws' weights and parameters.")
    index = checks.whole_number("the draw's index", index, -len(draws.k), len(draws.k) - 1) % len(draws.k)
    alpha = float(run.alpha[index])
    if sticks is None and (truncation := weights.truncation(alpha, run.request.tolerance)):
        sticks = truncation[0]
    sticks = checks.whole_number("sticks", sticks, 1, MOST_STICKS)

    first, rng = draws.k[:index].sum(), run.rng("state", index)
    rows = draws.table[first : first + draws.k[index]]
    shares, components = rows[:, 0], rows[:, 1:]
    labels = _draw_labels(run, shares, components, rng)
    owners, slot_weights, allocations, fractions, places = weights.draw_measure(alpha, shares, labels, sticks, rng)
    atoms, new = np.empty((len(fractions), run.kernel.n_parameters)), np.ones(len(fractions), bool)
    atoms[places], new[places] = components, False
    atoms[new] = _new_atoms(run.kernel, components, int(new.sum()), run.rng("atoms", index))

    def named(values: Floats) -> Mapping[str, Floats]:
        return MappingProxyType({name: frozen(value) for name, value in run.kernel.parameters(values).items()})

    return State(
        alpha,
        named(components[owners]),
        frozen(slot_weights),
        frozen(places[owners]),
        frozen(allocations),
        named(atoms),
        frozen(fractions * np.cumprod(np.append(1.0, 1 - fractions[:-1]))),
        frozen(fractions),
    )


def truncation_line(run: Run) -> str | None:
    """Theorem 1 for this run, in a sentence; None if the model has no random measure."""
    if run.alpha is None or not (found := run.weights.truncation(float(run.alpha.max()), run.request.tolerance)):
        return None
    (sticks, bound), alpha = found, run.alpha.max()
    return (
        f"none in sampling. G, when drawn back, is cut at N = {sticks:,} sticks for α = {alpha:.3g}"
        f"{', the largest drawn' * bool(np.ptp(run.alpha))}: Theorem 1 then bounds the L1 change in the prior "
        f"predictive law by {bound:.1e}"
    )


def _draw_labels(run: Run, shares: Floats, components: Floats, rng: np.random.Generator) -> Ints:
    """The component of each observation."""
    if run.observations.total > MAX_ROWS:
        raise InputError(
            f"a full state allocates each of the {run.observations.total:,} observations, and the most is "
            f"{MAX_ROWS:,}. Use the draw's weights and parameters."
        )
    logs = run.observation_model.log_likelihood(run.records, components) + np.log(np.maximum(shares, 1e-300))[:, None]
    chances = np.exp(logs - log_sum(logs, axis=0)).repeat(run.counts.astype(np.int64), axis=1)[None]
    labels = members.occupying(chances, rng, _TRIES) if run.weights.occupied else members.independent(chances, rng)
    return labels[0].astype(np.int64)


def _new_atoms(kernel: BaseKernel, known: Floats, count: int, rng: np.random.Generator) -> Floats:
    """From the base measure, given all earlier atoms. Fixed blocks make a larger `count` extend the same sequence."""
    atoms = known
    while len(atoms) < len(known) + count:
        atoms = np.concatenate([atoms, kernel.draw_prior(rng, atoms[None], 32 + len(atoms))[0]])
    return atoms[len(known) : len(known) + count]
