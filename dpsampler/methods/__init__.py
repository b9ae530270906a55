"""The sampling methods, each a module of its name whose `run(problem, request, runner)` gives an `Outcome`."""

from typing import NamedTuple


class Method(NamedTuple):
    about: str
    options: tuple[str, ...] = ()  # The settings that only this method has.


_CHAIN = ("sticks", "scale", "burn_in", "thin")
_ANNULI = ("pilot", "radius", "spacing", "annuli", "points", "eta", "diffeomorphism", "steps")

METHODS = {
    "annulus": Method("iid draws with a measured error"),
    "exact": Method("exact draws, for tiny samples"),
    "gibbs": Method("MCMC, not iid, for data too large to certify", ("chains", "burn_in", "thin")),
    "tmcmc": Method("the paper's pilot chain, not iid", _CHAIN),
    "published": Method("the paper's recipe as printed, never certified", _CHAIN + _ANNULI),
}
