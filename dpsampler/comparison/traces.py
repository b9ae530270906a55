"""The sequences whose autocorrelations a comparison shows: K, and the paper's ν_M and τ_M."""

import numpy as np

from dpsampler.arrays import Floats, Ints
from dpsampler.chain.diagnostics import autocorrelation
from dpsampler.posterior.run import Run
from dpsampler.samplers.gibbs.traces import chain_lengths

LAGS = 40
_MOST = 10_000  # Draws looked at, over all chains.


def autocorrelations(run: Run) -> dict[str, Floats | None]:
    """At lags 0..`LAGS`, within chains: of "k", and for one column of slot M's location "nu" and precision "tau".

    A sequence that never changes has none. Zeros would make a stuck chain look like independent draws.
    """
    draws, chains = run.outcome.draws, int(run.outcome.diagnostics.get("chains", 1))
    lengths = np.array(chain_lengths(len(draws.k), chains))
    chosen = (np.cumsum(lengths) - lengths)[:, None] + np.arange(min(lengths.min(), _MOST // chains))
    traces = {"k": draws.k[chosen].astype(float)}
    if run.data.shape[1] == 1:
        components = last_slot(run, chosen.ravel())
        traces["nu"], traces["tau"] = run.kernel.location(components), run.kernel.spread(components) ** -2.0
    return {
        name: autocorrelation(values.reshape(chosen.shape) / np.abs(values).max(), LAGS) if np.ptp(values) else None
        for name, values in traces.items()
    }


def last_slot(run: Run, chosen: Ints) -> Floats:
    """The component in slot M of each draw `chosen`.

    Only `tmcmc` keeps labelled slots. For the other methods it is drawn back: slots are exchangeable, so it is any
    one of them. In a model without slots, a component is picked by its weight.
    """
    if "last_slot" in run.outcome.diagnostics:
        return run.outcome.diagnostics["last_slot"][chosen]
    rng, weights, components = run.rng("last slot"), run.weights, np.empty((len(chosen), run.kernel.n_parameters))
    for members, rows in run.outcome.draws.take(chosen).groups():
        picks = weights.pick_slots(rows[..., 0], rng)
        components[members] = rows[np.arange(len(rows)), picks, 1:]
    return components
