"""Improper posteriors under a user's kernel.

Each expected answer follows from one integral. If components of width w have the prior density w^(s-1) near zero, and
a smooth prior on their location, then m tied values give ∫ w^(1-m) w^(s-1) dw: a factor 1 / w for each value, and w
for the locations that fit. That is infinite just when m ≥ s + 1, and logarithmically so at equality.
"""

import math
from functools import cache

import numpy as np
import pytest

import dpsampler
from dpsampler import Kernel, Model
from dpsampler.model import cautions
from dpsampler.model.custom import divergence
from tests.internals import problem_of
from tests.model.kernels.cases import documented_kernel

REAL, POSITIVE = (None, None), (0, None)
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
Y = [0.11, 0.3, 0.42, 0.7, 0.93]


def standard(x):
    return -0.5 * x * x - LOG_ROOT_2PI


def normal(y, mean, sd):
    return standard((y - mean) / sd) - math.log(sd)


def half_cauchy(x):
    return math.log(2 / math.pi) - math.log1p(x * x)


def draw_half_cauchy(rng, count):
    return abs(rng.standard_cauchy(count))


def located(log_density, log_prior, draw, bounds=POSITIVE):
    """A standard normal location, and a second parameter with this prior."""
    return Kernel(
        log_density,
        lambda location, second: standard(location) + log_prior(second),
        lambda rng, count: (rng.normal(size=count), draw(rng, count)),
        parameters={"location": REAL, "second": bounds},
    )


def twelve(y, a, b, c, d, e, f, g, h, i, j, k, sd):
    return normal(y, a + 0.3 * (b * c + math.sin(d) + e * f), sd * math.exp(0.1 * (g + h + i + j + k)))


def twelve_prior(a, b, c, d, e, f, g, h, i, j, k, sd):
    squares = a * a + b * b + c * c + d * d + e * e + f * f + g * g + h * h + i * i + j * j + k * k
    return -0.5 * squares - 11 * LOG_ROOT_2PI - sd


def split_normal(y, mode, left, right):
    return standard((y - mode) / (left if y < mode else right)) - math.log((left + right) / 2)


# Each kernel, and the fewest tied values whose marginal likelihood is infinite.
KERNELS = {
    # s = 1: the prior's density is positive at zero width.
    "half-normal sd": (located(normal, lambda sd: standard(sd) + math.log(2), lambda r, n: abs(r.normal(size=n))), 2),
    "exponential sd": (located(normal, lambda sd: -sd, lambda r, n: r.exponential(size=n)), 2),
    "half-Cauchy sd": (located(normal, half_cauchy, draw_half_cauchy), 2),
    "uniform sd": (located(normal, lambda sd: 0.0, lambda r, n: r.random(n), (0, 1)), 2),
    "Laplace": (
        located(lambda y, at, b: -abs(y - at) / b - math.log(2 * b), lambda b: -b, lambda r, n: r.exponential(size=n)),
        2,
    ),
    "twelve parameters": (
        Kernel(
            twelve,
            twelve_prior,
            lambda r, n: (*r.normal(size=(11, n)), r.exponential(size=n)),
            parameters=dict.fromkeys("abcdefghij", REAL) | {"l": REAL, "sd": POSITIVE},
        ),
        2,
    ),
    # The width is the gap between two normal ends, whose density is positive at zero. Neither end is at a bound.
    "uniform between two ends": (
        Kernel(
            lambda y, a, b: -math.log(abs(b - a)) if min(a, b) < y < max(a, b) else -math.inf,
            lambda a, b: standard(a) + standard(b),
            lambda r, n: r.normal(size=(2, n)),
            parameters={"a": REAL, "b": REAL},
        ),
        2,
    ),
    # s = 1.5: proper for a pair, though only by half a power.
    "gamma sd": (
        located(normal, lambda sd: 0.5 * math.log(sd) - sd - math.lgamma(1.5), lambda r, n: r.gamma(1.5, size=n)),
        3,
    ),
    # s = 2: the sum of two exponential widths.
    "split normal": (
        Kernel(
            split_normal,
            lambda mode, left, right: standard(mode) - left - right,
            lambda r, n: (r.normal(size=n), *r.exponential(size=(2, n))),
            parameters={"mode": REAL, "left": POSITIVE, "right": POSITIVE},
        ),
        3,
    ),
    # s = 2: w = shape^-½, and P(shape > x) ~ 1 / x. Given the shape, the mean is the reciprocal of an exponential.
    "gamma with a half-Cauchy shape": (
        Kernel(
            lambda y, rate, shape: shape * math.log(rate * y) - rate * y - math.lgamma(shape) - math.log(y),
            lambda rate, shape: half_cauchy(shape) - rate / shape - math.log(shape),
            lambda r, n: ((shape := draw_half_cauchy(r, n)) * r.exponential(size=n), shape),
            parameters={"rate": POSITIVE, "shape": POSITIVE},
            support=POSITIVE,
        ),
        3,
    ),
    "beta with a half-Cauchy size": (
        Kernel(
            documented_kernel().log_density,
            lambda mean, size: half_cauchy(size / 10) - math.log(10),
            lambda r, n: (r.random(n), 10 * draw_half_cauchy(r, n)),
            parameters={"mean": (0, 1), "size": POSITIVE},
            support=(0, 1),
        ),
        3,
    ),
    # s = 2 likewise, for a precision τ and the natural parameter η = τ · mean.
    "natural parameters": (
        Kernel(
            lambda y, eta, tau: normal(y, eta / tau, tau**-0.5),
            lambda eta, tau: normal(eta, 0.0, tau) + half_cauchy(tau),
            lambda r, n: ((tau := draw_half_cauchy(r, n)) * r.normal(size=n), tau),
            parameters={"eta": REAL, "tau": POSITIVE},
        ),
        3,
    ),
    # These priors fall faster than any power of the width, or end above zero.
    "inverse-gamma variance": (
        located(
            lambda y, mean, variance: normal(y, mean, math.sqrt(variance)),
            lambda variance: -3 * math.log(variance) - 1 / variance,
            lambda r, n: 1 / r.gamma(2, size=n),
        ),
        math.inf,
    ),
    "lognormal sd": (
        located(normal, lambda sd: normal(math.log(sd), 0.0, 2.0) - math.log(sd), lambda r, n: r.lognormal(0, 2, n)),
        math.inf,
    ),
    "bounded sd": (
        located(normal, lambda sd: 1e-6 - sd, lambda r, n: 1e-6 + r.exponential(size=n), (1e-6, None)),
        math.inf,
    ),
    "documented beta": (documented_kernel(), math.inf),
}


@cache
def built(name):
    return problem_of(Model(kernel=KERNELS[name][0]), Y).kernel


@pytest.mark.parametrize("name", KERNELS)
def test_ties_diverge_from_the_count_that_the_integral_gives(name):
    fewest = KERNELS[name][1]
    counts = [2, 10, 500] if math.isinf(fewest) else [fewest - 1, fewest]
    found = [divergence.diverges(built(name), 0.3, copies, np.random.default_rng(0)) for copies in counts]
    assert found == [copies >= fewest for copies in counts]


def verdict(kernel, y, **model):
    return cautions.about_divergence(problem_of(Model(kernel=kernel, **model), y))


def test_a_single_value_diverges_at_the_edge_of_the_support():
    """At zero an exponential's density is its rate, and a half-Cauchy rate has no mean. Elsewhere it is bounded."""
    kernel = Kernel(
        lambda y, rate: math.log(rate) - rate * y,
        half_cauchy,
        lambda r, n: (draw_half_cauchy(r, n),),
        parameters={"rate": POSITIVE},
        support=POSITIVE,
    )
    assert "the value 0, which occurs 1 time," in verdict(kernel, [0, *Y])
    assert verdict(kernel, Y * 5) is None


def test_a_single_value_diverges_at_a_centre_that_all_components_share():
    """There the marginal likelihood is ∫ exp(-sd) / sd."""
    kernel = Kernel(
        lambda y, sd: normal(y, 0.42, sd),
        lambda sd: -sd,
        lambda r, n: (r.exponential(size=n),),
        parameters={"sd": POSITIVE},
    )
    assert "the value 0.42," in verdict(kernel, [*Y, 0.7])


def test_probabilities_and_a_lone_component_cannot_diverge():
    geometric = Kernel(
        lambda y, chance: math.log(chance) + y * math.log1p(-chance),
        lambda chance: 0.0,
        lambda r, n: (r.random(n),),
        parameters={"chance": (0, 1)},
        support=POSITIVE,
        discrete=True,
    )
    assert verdict(geometric, [0] * 30 + [4]) is None
    assert verdict(KERNELS["exponential sd"][0], Y * 2, components=1) is None


def test_an_improper_run_is_not_certified_and_says_why():
    model, y = Model(kernel=KERNELS["exponential sd"][0]), [*Y, *[0.25] * 40, 0.7]
    with pytest.warns(dpsampler.NotCertifiedWarning, match=r"improper.* 0\.25, which occurs 40 times.*`parameters`"):
        posterior = dpsampler.sample(y, model, draws=20, rng=0, cores=1, method="gibbs", options={"burn_in": 10})
    assert posterior.certified is False
    assert "no sign" not in posterior.verdict
