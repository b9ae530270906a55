"""The figures on the paper: `python scripts/paper.py [bound] [recipe] [ideal] [small]`, by default all.

bound   an upper bound on P(K = 1 | galaxy) in closed form, which uses no sampler
recipe  the paper's pilot and annuli on its data sets, with its settings, for several seeds
ideal   the same annuli, round an ellipsoid that is fitted to iid draws in place of the pilot
small   long TMCMC chains against the exact posterior of eleven values
"""

import json
import math
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import integrate, special, stats

import dpsampler
from dpsampler.data import as_observations
from dpsampler.errors import HopelessError
from dpsampler.model.spec import resolve
from dpsampler.pipeline.sampling import checked_request, run_sampler
from dpsampler.posterior.state import full_state
from dpsampler.runtime.chunks import serial_map
from dpsampler.runtime.progress import Progress
from dpsampler.runtime.runner import Runner
from dpsampler.samplers.published import paper, recipe
from dpsampler.samplers.published.options import resolve_options
from dpsampler.samplers.published.pilot import run_chain

REFERENCE = Path(__file__).parent.parent / "tests" / "reference"
SEEDS = 5
SLOTS = 30


def log_marginal(y, s=4.0, big_s=2.0, nu0=20.0, c=33.3):
    """The log density of values from one normal component, under the paper's prior for galaxy."""
    n = len(y)
    squares = big_s + n * y.var() + n / (1 + n * c) * (y.mean() - nu0) ** 2
    gammas = math.lgamma((s + n) / 2) - math.lgamma(s / 2)
    return gammas + (s * math.log(big_s) - (s + n) * math.log(squares) - n * math.log(math.pi) - math.log1p(n * c)) / 2


def log_term(groups, counts):
    """log p(y, these `groups` are the components, which hold `counts` of the slots), with α ~ Gamma(2, 4).

    The slots can be dealt in M! / Π m! ways, each of probability E[α^K Γ(α) / Γ(α + M)] Π (m - 1)!. An observation
    then picks its component with probability m / M.
    """

    def integrand(alpha):
        return alpha ** len(counts) * special.beta(alpha, SLOTS) * stats.gamma.pdf(alpha, 2, scale=1 / 4)

    total = math.log(SLOTS * integrate.quad(integrand, 0, np.inf, epsabs=0)[0])
    for y, m in zip(groups, counts, strict=True):
        total += log_marginal(y) + len(y) * math.log(m / SLOTS) - math.log(m)
    return total


def bound_terms():
    """log p(K = 1, y), and a term of p(K = 3, y). The evidence exceeds that, so their ratio bounds P(K = 1 | y)."""
    y = np.sort(dpsampler.datasets.load("galaxy"))
    return log_term([y], [SLOTS]), log_term(np.split(y, [7, 79]), [3, 26, 1])


def show_bound():
    one, three = bound_terms()
    print(
        f"galaxy: log p(K=1, y) = {one:.2f}; one term of K=3 is {three:.2f}; P(K=1 | y) < {math.exp(one - three):.2g}"
    )


def show_recipe():
    truths = json.loads((REFERENCE / "bounded.json").read_text())
    for name in dpsampler.datasets.names():
        problem = resolve(dpsampler.datasets.model(name), as_observations(dpsampler.datasets.load(name)))[1]
        options = resolve_options(problem, "published", {})
        print(f"\n{name}: printed {_described(paper.printed(problem)['iid'])}; true {_described(truths[name]['k'])}")
        for seed in range(SEEDS):
            request, start = checked_request("published", 10_000, seed, 1e-4, 1.0), time.process_time()
            with Runner(1, None, Progress(False)) as runner:
                chain = run_chain(options, request, runner, options.pilot, "pilot")
            seconds, shares = time.process_time() - start, dict(enumerate(np.bincount(chain.draws.k) / options.pilot))
            variants = {
                "as printed": options.recipe,
                "without h": replace(options.recipe, diffeomorphism=0.0),
                "annuli laid after h": replace(options.recipe, flattened=True),
            }
            try:
                ratios = ", ".join(
                    f"{_best_ratio(options.target, chain.points, settings, request.root)} {label}"
                    for label, settings in variants.items()
                )
            except HopelessError:
                ratios = "none, as the pilot gives no ellipsoid"
            print(f"  seed {seed}: {seconds:.0f} CPU s, accepted {chain.acceptance:.2%}, {_described(shares)}")
            print(f"          best ŝ/Ŝ: {ratios}", flush=True)


def _best_ratio(target, pilot, settings, seed):
    return recipe.power_of_ten(recipe.try_annuli(target, pilot, settings, seed, serial_map).log_ratio.max())


def show_ideal():
    print()
    for name in dpsampler.datasets.names():
        y, model = dpsampler.datasets.load(name), dpsampler.datasets.model(name)
        options = resolve_options(resolve(model, as_observations(y))[1], "published", {})
        request, sticks = checked_request("annulus", 10_000, 0, 1e-3, 1.0), options.target.sticks
        run = run_sampler(as_observations(y), model, request, 1, None, Progress(False))
        points = np.array([_point(full_state(run, i, sticks=sticks), sticks) for i in range(options.pilot)])
        ratio = _best_ratio(options.target, points, options.recipe, run.request.root)
        print(f"{name}: with iid draws for a pilot, the best ŝ/Ŝ is {ratio}", flush=True)


def _point(state, sticks):
    """ϑ. A stick that has rounded to one is given the largest logit that a float allows."""
    atoms = np.column_stack([state.atoms["mean"], -2 * np.log(state.atoms["sd"])])[:sticks]
    zeta = special.logit(np.minimum(state.sticks[: sticks - 1], np.nextafter(1, 0)))
    return np.concatenate([[math.log(state.alpha)], atoms.ravel(), zeta])


def _described(shares):
    few = sum(share for k, share in shares.items() if int(k) <= 2)
    return f"most probable K = {max(shares, key=shares.get)}, P(K ≤ 2) = {few:.4f}"


def show_small():
    small, chains, values = json.loads((REFERENCE / "small.json").read_text()), 12, np.arange(2, 8)
    print(f"\n{chains} chains of 3 million steps with 15 sticks, for K = {values}")
    for weights in ("equal", "dirichlet"):
        model = dpsampler.Model(weights=weights, prior=dpsampler.datasets.info("galaxy")["prior"])
        settings = {"method": "tmcmc", "cores": 1, "options": {"sticks": 15, "burn_in": 500_000, "thin": 250}}
        draws = [dpsampler.sample(small["y"], model, rng=seed, **settings).k for seed in range(chains)]
        shares = np.array([(k[:, None] == values).mean(axis=0) for k in draws])
        with np.printoptions(precision=3, floatmode="fixed"):
            print(f"  {weights}\n    exact {np.array([small[weights]['k'][str(k)] for k in values])}")
            print(f"    tmcmc {shares.mean(axis=0)}\n    s.e.  {stats.sem(shares)}", flush=True)


if __name__ == "__main__":
    parts = {"bound": show_bound, "recipe": show_recipe, "ideal": show_ideal, "small": show_small}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        parts[part]()
