"""The sampling methods. This module imports nothing slow, so that `--help` is instant."""

from typing import NamedTuple


class Method(NamedTuple):
    """What is known of a sampler before it is imported."""

    module: str  # Its `run(problem, request, runner)` gives an `Outcome`.
    about: str
    options: tuple[str, ...] = ()  # The settings that only this method has.
    truncates: bool = False  # Whether it samples with G cut to a number of sticks.
    budgeted: bool = False  # Whether it can keep to a budget.


COMMAND_BUDGET = 200.0  # The command's default, in seconds of one core.

_CHAIN = ("sticks", "scale", "burn_in", "thin")
_ANNULI = ("pilot", "radius", "spacing", "annuli", "points", "eta", "diffeomorphism", "steps")
METHODS = {
    "annulus": Method("dpsampler.samplers.annulus.sampler", "iid draws with a measured error", budgeted=True),
    "exact": Method("dpsampler.samplers.exact.sampler", "exact draws, for tiny samples"),
    "gibbs": Method(
        "dpsampler.samplers.gibbs.sampler",
        "MCMC, not iid, for data too large to certify",
        ("chains", "burn_in", "thin"),
        budgeted=True,
    ),
    "tmcmc": Method("dpsampler.samplers.published.pilot", "the paper's pilot chain, not iid", _CHAIN, truncates=True),
    "published": Method(
        "dpsampler.samplers.published.sampler",
        "the paper's recipe as printed, never certified",
        _CHAIN + _ANNULI,
        truncates=True,
    ),
}
