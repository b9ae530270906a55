"""Beyond one normal column: what certifies at the default tolerance, and is it right?

    python scripts/kernel_range.py [NAME ...] [--seeds 5] [--draws 2000]

finite-NAME    Richardson and Green's model, held to tests/reference/finite.json; finite-stamps has no reference
faithful, iris the point estimate must part short from long eruptions, and setosa from the rest
DxNxK          N simulated rows of D columns, from K normals, as in 3x500x4
KERNEL-N       N simulated values from three components of student-t, lognormal, poisson or beta, as in poisson-1000

Exits with 1 if a run is not certified, if seeds differ by more than Monte Carlo error, or if a check fails.
"""

import re
import sys
from pathlib import Path

import numpy as np
from hard_posteriors import parse, study

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import dpsampler
from dpsampler import Model
from tests.harness import assert_k_matches, reference
from tests.model.kernels.cases import FAITHFUL, GROUPS, HERE, documented_kernel

FINITE = Model("finite", prior="richardson-green")
NAMES = [*(f"finite-{name}" for name in (*reference("finite"), "stamps")), "faithful", "iris"]


def finite(name):
    if name == "stamps":
        return np.loadtxt(HERE / "resources" / "stamps.txt"), FINITE, None
    truth = reference("finite")[name]

    def check(runs):
        k = np.concatenate([run.k for run in runs])
        assert_k_matches(k, truth["k"], truth["k_standard_error"])
        gap = max(abs(np.mean(k == int(value)) - share) for value, share in truth["k"].items())
        return f"P(K) within {gap:.4f} of the reference, over {len(k):,} draws"

    y = FAITHFUL[:, 1] if name == "waiting" else dpsampler.datasets.load(name)
    return y, FINITE, check


def parts(one, other):
    def check(runs):
        for clusters in (run.clusters() for run in runs):
            assert not set(clusters.labels[one]) & set(clusters.labels[other]), "a cluster joins the two groups"
        return "clusters of " + "; ".join(sorted({str(run.clusters().sizes.tolist()) for run in runs}))

    return check


def vectors(d, n, k, rng):
    """Equal groups with random correlations, whose centres are typically six standard deviations apart."""
    centres, labels = 6 / np.sqrt(2 * d) * rng.standard_normal((k, d)), np.arange(n) % k
    factors = np.eye(d) + 0.5 / np.sqrt(d) * rng.standard_normal((k, d, d))
    return centres[labels] + (factors[labels] @ rng.standard_normal((n, d, 1)))[..., 0]


def values(kernel, n, rng):
    """Student-t and lognormal values are rounded, so that ties are modelled."""
    group = np.arange(n) % 3
    return {
        "student-t": lambda: np.round(6 * group + rng.standard_t(4, n), 1),
        "lognormal": lambda: np.round(rng.lognormal(1 + 1.2 * group, 0.3), 1),
        "poisson": lambda: rng.poisson(2.0 * 4**group),
        "beta": lambda: rng.beta(4 + 12 * group, 28 - 12 * group),
    }[kernel]()


def case(name):
    """The data, the model, and any check of the runs."""
    rng = np.random.default_rng(1)
    if name.startswith("finite-"):
        return finite(name.removeprefix("finite-"))
    if name in GROUPS:
        return GROUPS[name][0], Model(), parts(*GROUPS[name][1:])
    if re.fullmatch(r"\d+x\d+x\d+", name):
        return vectors(*map(int, name.split("x")), rng), Model(), None
    kernel, _, n = name.rpartition("-")
    return values(kernel, int(n), rng), Model(kernel=documented_kernel() if kernel == "beta" else kernel), None


def main():
    options, passed = parse(__doc__.splitlines()[0], NAMES), True
    for name in options.names:
        y, model, check = case(name)
        agreed, runs = study(name, y, model, options)
        passed &= agreed
        try:
            print(*(["   ", check(runs)] if check else []), end="\n" * bool(check), flush=True)
        except AssertionError as error:
            print("    FAILED:", error, flush=True)
            passed = False
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
