"""The user's own kernel: its checks, its freshness after edits, its workers, and its saved runs."""

import json
import math
import subprocess
import sys
from dataclasses import replace
from types import ModuleType

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import dpsampler
from dpsampler import InputError, Kernel, Model
from dpsampler.compiled.jit import entry
from dpsampler.model.custom import bounds, program, snapshot
from dpsampler.model.custom.law import Law
from tests.internals import problem_of
from tests.model.kernels.cases import documented_code, documented_kernel

Y = [0.05, 0.1, 0.6, 0.7, 0.93]
QUICK = {"draws": 300, "rng": 0, "cores": 1, "method": "exact"}
GEOMETRIC = """
import math
import dpsampler

SHAPE = 2.0

def log_prior(chance):
    return math.log(SHAPE) + (SHAPE - 1) * math.log(chance)

kernel = dpsampler.Kernel(
    lambda y, chance: math.log(chance) + y * math.log1p(-chance),
    log_prior,
    lambda rng, count: rng.beta(SHAPE, 1, count),
    parameters={"chance": (0, 1)},
    support=(0, None),
    discrete=True,
)
"""


def test_an_edited_constant_meets_no_stale_code_or_stage(tmp_path):
    names = {"__name__": "edited"}
    exec(GEOMETRIC, names)
    model, runs = Model("finite", components=1, kernel=names["kernel"]), []
    for names["SHAPE"], cached in ((2.0, False), (2.0, True), (5.0, False)):
        runs.append(found := dpsampler.sample([0, 1, 4, 2], model, cache=tmp_path, **QUICK))
        assert found.diagnostics["stages"]["draws"]["cached"] == cached
        assert found.log_evidence == pytest.approx(math.log(names["SHAPE"]) + special.betaln(names["SHAPE"] + 4, 8))
    assert runs[0].model.kernel.log_prior(0.5) == 0, "a finished run followed the edit"
    chances = runs[0].parameters["chance"]
    assert np.allclose(runs[0].cdf([0, 3]), stats.geom.cdf([1, 4], chances).mean(axis=0))


def test_ties_under_a_continuous_kernel_get_a_caution():
    model, quick = Model(kernel=documented_kernel()), QUICK | {"method": "gibbs", "options": {"burn_in": 10, "thin": 1}}
    verdicts = [dpsampler.sample(y, model, **quick).verdict for y in (Y, Y + Y[:1])]
    assert ["have ties" in verdict for verdict in verdicts] == [False, True]


def test_the_fingerprint_follows_all_that_a_function_uses():
    source = """
def make(shift):
    def helper(x, power=2):
        return x**power * TABLE[0] + settings.inner.RATE + shift + PAIR[1]
    return lambda x: helper(x) + math.exp(1.5) + sum([log(x) for _ in range(2)])
"""

    def fingerprint(source=source, shift=1, rate=1.0, **changes):
        settings, names = ModuleType("settings"), {"TABLE": np.ones(2000), "PAIR": (1, 2), "UNUSED": 0, "log": math.log}
        settings.inner = ModuleType("settings.inner")
        settings.inner.RATE, settings.inner.settings = rate, settings
        exec(source, names := names | {"__name__": "user", "math": math, "settings": settings} | changes)
        function = names["make"](shift)
        copy = snapshot.rebuilt(function)
        assert copy(2.0) == function(2.0)
        return snapshot.fingerprint(copy)

    assert fingerprint() == fingerprint(UNUSED=1) == fingerprint("\n\n" + source)
    edits = [source.replace(*pair) for pair in (("1.5", "1.6"), ("power=2", "power=3"), ("exp", "sin"), ("* T", "- T"))]
    found = [fingerprint(), fingerprint(shift=2), fingerprint(rate=2.0), *map(fingerprint, edits)]
    found += [fingerprint(TABLE=1.0 * (np.arange(2000) != 1000)), fingerprint(PAIR=(1, 3)), fingerprint(log=np.log2)]
    found += [fingerprint(PAIR=[1, 2]), fingerprint(PAIR=[1, 2])]  # What is not understood never matches.
    assert len(set(found)) == len(found)


def test_a_script_gets_the_same_draws_from_its_workers(tmp_path):
    (tmp_path / "script.py").write_text(
        GEOMETRIC
        + """
from dpsampler.runtime import workers
workers.WORTH_STARTING, SHAPE = 0, 3.0
settings = {"draws": 400, "rng": 0, "method": "gibbs", "options": {"burn_in": 50, "thin": 1}}
for cores in (2, 1):
    found = dpsampler.sample([0, 0, 1, 9, 30], dpsampler.Model(kernel=kernel), cores=cores, **settings)
    print(found.k.tolist(), found.parameters["chance"][:, 0].sum())
"""
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    with_workers, alone = done.stdout.splitlines()
    assert with_workers == alone


def test_the_documented_example_and_its_saved_run(tmp_path, cli):
    names = {"dpsampler": dpsampler, "beta": documented_kernel()}
    exec(documented_code()[1].replace("tolerance=1e-3", "tolerance=0.01, effort=0.01, cores=1"), names)
    posterior, again, bare = names["posterior"], names["again"], dpsampler.load("shares.npz")
    assert posterior.certified
    assert posterior.clusters().labels[:9].tolist() == [0] * 5 + [1] * 4
    assert np.array_equal(again.density([0.1, 0.7]), posterior.density([0.1, 0.7]))
    assert posterior.density([-1, 2]).tolist() == [0, 0]

    assert bare.summary() == posterior.summary()
    assert np.array_equal(bare.parameters["size"], posterior.parameters["size"], equal_nan=True)
    bare.save("copy.npz")
    bare.save("draws.csv")
    assert json.loads(np.load("copy.npz")["dpsampler"].tobytes())["model"]["kernel"] == "beta"
    for ask in (lambda: bare.density(0.5), bare.clusters, lambda: dpsampler.sample(Y, bare.model)):
        with pytest.raises(InputError, match=r"load\(path, kernel="):
            ask()
    status, _, error = cli("report", "copy.npz")
    assert (status, "load(path, kernel=" in error) == (2, True)
    with pytest.raises(InputError, match="differ"):
        dpsampler.load("copy.npz", kernel=replace(documented_kernel(), log_prior=lambda mean, size: -size))


def recursive(y, mean, size):
    return recursive(y, mean, size / 2) if size > 1 else 0.0


def raising(mean, size):
    raise ValueError


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"log_density": lambda y, mean, size: stats.beta.logpdf(y, mean, size)},
            r"log_density at line \d+ of .*SciPy",
        ),
        ({"log_density": lambda y, mean, size: (y, y)}, "not always a number"),
        ({"log_density": lambda y, theta: 0.0}, "must take 3 arguments"),
        ({"log_density": lambda y, mean, size: y if y > mean else None}, "without returning a number"),
        ({"log_density": lambda y, mean, size: undefined(y)}, "the name undefined"),  # noqa: F821
        ({"log_density": recursive}, "calls itself"),
        ({"log_density": stats.beta.logpdf}, "def or lambda"),
        ({"log_prior": raising}, "has a raise"),
        ({"log_prior": 3}, "Give a function"),
        ({"draw_prior": lambda rng, count: (0.5, 2.0)}, "returned the shape"),
        ({"draw_prior": lambda rng: 0}, "failed with TypeError"),
        ({"draw_prior": lambda rng, count: (rng.lognormal(3, 1, count), rng.random(count))}, "outside its bounds"),
        ({"draw_prior": lambda rng, count: (rng.random(count), rng.lognormal(3.2, 1, count))}, "not the density"),
        ({"draw_prior": lambda rng, count: np.random.default_rng().random((2, count))}, "only from its `rng`"),
        ({"support": (0.06, 1)}, "position 1 has the value 0.05"),
        ({"support": (1, 0)}, "support is"),
        ({"parameters": ["mean", "size"]}, "Give a dict"),
        ({"parameters": {"mean": (0, 1), "weight": (0, None)}}, "called 'weight'"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        problem_of(Model(kernel=replace(documented_kernel(), **changes)), Y)


@pytest.mark.parametrize(("lost", "message"), [("density", r"integrates to 2\.5"), ("prior", r"integrate to 2\.5")])
def test_a_missing_constant_is_refused(lost, message):
    one, other = (0.0 if lost == role else 0.5 * math.log(2 * math.pi) for role in ("density", "prior"))
    functions = (
        lambda y, m: -0.5 * (y - m) ** 2 - one,
        lambda m: -0.5 * m * m - other,
        lambda rng, n: rng.normal(size=n),
    )
    with pytest.raises(InputError, match=message):
        problem_of(Model(kernel=Kernel(*functions, parameters={"m": (None, None)})), Y)


@pytest.mark.parametrize(
    ("settings", "y", "message"),
    [
        ({}, [0.2, 1.0], "position 2 has the value 1.*not finite"),
        ({}, [[0.1, 0.2]] * 3, "one column"),
        ({"prior": "a=1"}, Y, "own prior"),
    ],
)
def test_what_it_cannot_take(settings, y, message):
    with pytest.raises(InputError, match=message):
        problem_of(Model(kernel=documented_kernel(), **settings), y)


@entry
def compiled_helpers(x, low, high):
    return program._log(x), program._lgamma(x), bounds.one_from_free(x, low, high)


@given(st.floats(-170, 1e300), st.sampled_from([(-math.inf, math.inf), (2.0, math.inf), (-math.inf, 3.0), (-1.0, 4.0)]))
def test_compiled_helpers(x, interval):
    log, lgamma, (value, log_slope) = compiled_helpers(x, *interval)
    with np.errstate(all="ignore"):
        assert log == pytest.approx(np.log(x), rel=1e-13, abs=1e-13, nan_ok=True)
    pole = x <= 0 and x.is_integer()
    assert lgamma == pytest.approx(math.inf if pole else math.lgamma(x), rel=1e-12, abs=1e-12)
    assert (value, log_slope) == pytest.approx(tuple(map(float, bounds.from_free(np.array(x), interval))))
    if abs(x) < 10:
        low, high = bounds.from_free(x + np.array([-1e-5, 1e-5]), interval)[0]
        assert math.log((high - low) / 2e-5) == pytest.approx(log_slope, abs=1e-4)
        assert bounds.to_free(np.array(value), interval) == pytest.approx(x, abs=1e-9)


@pytest.mark.parametrize(
    ("truth", "support", "error"),
    [
        (stats.t(2, 1e6, 1e-2), (-math.inf, math.inf), 1e-6),
        (stats.gamma(0.3), (0.0, math.inf), 1e-6),
        (stats.uniform(1, 2), (0.0, math.inf), 1e-2),
        (stats.nbinom(2, 0.3), (0.0, math.inf), 1e-6),
        (stats.poisson(1e6), (0.0, math.inf), 1e-3),
    ],
)
def test_laws_from_densities_alone(truth, support, error):
    discrete, levels, one = truth.dist.name in ("nbinom", "poisson"), np.linspace(0.013, 0.987, 9), np.zeros((1, 1))
    log_density = truth.logpmf if discrete else truth.logpdf
    law = Law(lambda x, _: log_density(x), support, discrete, tuple(truth.ppf(np.linspace(0.005, 0.995, 33))))
    assert np.allclose(law.cdf(x := truth.ppf(levels), one), truth.cdf(x), rtol=0, atol=error)
    assert np.allclose(truth.cdf(law.quantiles(levels[None], one)), truth.cdf(x), rtol=0, atol=error)
