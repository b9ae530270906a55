"""Effective draws of K a second, and the mean of K, from other people's MCMC. None where a peer is not installed."""

import shutil
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from dpsampler import datasets
from dpsampler.chain.diagnostics import effective_size
from dpsampler.model.kernels.settings import parse_prior

HERE = Path(__file__).parent


def _rate(trace, seconds):
    """The first tenth is burn-in, and its time is not charged."""
    kept = np.array(trace[len(trace) // 10 :], float)
    return effective_size(kept[None]) / (0.9 * seconds), kept.mean()


def bayesm(name, sweeps=20_000):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(bayesm)"], capture_output=True).returncode
    ):
        return None
    prior, data = parse_prior(datasets.info(name)["prior"])[1], HERE.parents[1] / "resources" / f"{name}.txt"
    words = ["Rscript", HERE / "bayesm.R", data, prior["nu0"], prior["S"], sweeps]
    seconds, *trace = map(float, subprocess.check_output(list(map(str, words))).split())
    return _rate(trace, seconds)


def pyrichlet(name, sweeps=2000):
    """It has no prior on α, which is fixed near its posterior mean."""
    if not find_spec("pyrichlet"):
        return None
    from pyrichlet.mixture_models import DirichletProcessMixture

    prior = parse_prior(datasets.info(name)["prior"])[1]
    model = DirichletProcessMixture(
        alpha=1.0 if name == "galaxy" else 0.55,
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
    return _rate(model.get_n_groups(), time.perf_counter() - start)
