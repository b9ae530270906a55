"""Other people's programs. Each gives None where it is not installed."""

import shutil
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dpsampler import datasets
from dpsampler.chain.diagnostics import effective_size
from dpsampler.model.kernels.settings import parse_prior

HERE = Path(__file__).parent
ALPHA = 1.0  # Where priors are matched it is fixed, since no peer has our prior on it.
BURN_IN = 500  # Sweeps.


class Chain(NamedTuple):
    rate: float  # Effective draws of K a second, once burnt in.
    overhead: float  # Seconds to start the program and burn in.
    mean_k: float

    def seconds(self, draws):
        """For the whole program to make so many effective draws."""
        return self.overhead + draws / self.rate


def _chain(trace, sampling, whole):
    """From the seconds of the sampling, and of the whole program."""
    kept, burning = np.array(trace[BURN_IN:], float), sampling * BURN_IN / len(trace)
    return Chain(effective_size(kept[None]) / (sampling - burning), whole - sampling + burning, kept.mean())


def _rscript(package, *words):
    """What the script of that name prints, and the seconds that it took."""
    found = shutil.which("Rscript") and subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True)
    if not found or found.returncode:
        return None
    start = time.perf_counter()
    printed = subprocess.check_output(["Rscript", HERE / f"{package}.R", *map(str, words)], text=True)
    return printed, time.perf_counter() - start


def bayesm(name, matched, sweeps):
    """With its own default priors, or `matched` to the paper's base measure and `ALPHA`."""
    prior, data = parse_prior(datasets.info(name)["prior"])[1], HERE.parents[1] / "resources" / f"{name}.txt"
    constants = [*(prior[key] for key in ("s", "S", "nu0", "c")), ALPHA] if matched else []
    if not (found := _rscript("bayesm", data, sweeps, *constants)):
        return None
    seconds, *trace = map(float, found[0].split())
    return _chain(trace, seconds, found[1])


def mclust(path):
    """The seconds of the whole program, for its one best fit of up to nine groups."""
    found = _rscript("mclust", path, path, 9)
    return found and found[1]


def pyrichlet(name, sweeps=2500):
    """Matched likewise."""
    if not find_spec("pyrichlet"):
        return None
    from pyrichlet.mixture_models import DirichletProcessMixture

    prior = parse_prior(datasets.info(name)["prior"])[1]
    model = DirichletProcessMixture(
        alpha=ALPHA,
        mu_prior=np.array([prior["nu0"]]),
        lambda_prior=1 / prior["c"],
        psi_prior=np.array([[prior["S"]]]),
        nu_prior=prior["s"],
        total_iter=sweeps,
        burn_in=0,
        rng=1,
    )
    start = time.perf_counter()
    model.fit_gibbs(datasets.load(name)[:, None], init_groups=5)
    seconds = time.perf_counter() - start
    return _chain(model.get_n_groups(), seconds, seconds)
