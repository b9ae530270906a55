"""Small tables of each kind, with their likelihoods and priors written afresh in SciPy's terms."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats

import dpsampler
from dpsampler import Model, Observations

NA = np.nan
WISHART = "nu=5,kappa=0.5,m1=0,m2=1,S1=2,S2=3"
SIZES = [[-1.0, 0.2], [-1.4, 0.9], [0.3, 1.5], [2.1, 3.0], [2.6, 2.2], [1.9, 4.1]]


class Case(NamedTuple):
    data: Observations
    settings: dict[str, Any]
    log_marginal: Any  # Of the rows at some positions.

    def model(self, kind="classic"):
        sizes = {"classic": {"alpha": 1}, "bounded": {"components": 5}, "finite": {"components": 4}}
        return Model(kind, **sizes[kind], **self.settings)


def binomial(successes, trials, a=0.7, b=1.6):
    y, n = np.array(successes), np.broadcast_to(trials, len(successes))

    def log_marginal(rows):
        def joint(p):
            return stats.binom.pmf(y[rows], n[rows], p).prod() * stats.beta.pdf(p, a, b)

        return np.log(integrate.quad(joint, 0, 1, epsabs=0, epsrel=1e-8)[0])

    return Case(Observations(y, trials=trials), {"kernel": "binomial", "prior": f"a={a},b={b}"}, log_marginal)


def exposure(counts, exposures):
    y, e, logs = np.array(counts), np.array(exposures), np.linspace(-14, 14, 4001)

    def log_marginal(rows):
        terms = stats.poisson.logpmf(y[rows, None], e[rows, None] * np.exp(logs)).sum(axis=0)
        return special.logsumexp(terms + stats.norm.logpdf(logs, -0.5, 1.5)) + np.log(logs[1] - logs[0])

    return Case(Observations(y, exposure=e), {"kernel": "poisson", "prior": "mu=-0.5,sigma=1.5"}, log_marginal)


def log_urns(cells, rows, a):
    """Each column's cells in turn, by Pólya's urn."""
    total = 0.0
    for column in np.array(cells, object).T:
        levels, seen = set(column) - {None}, []
        for cell in filter(None, column[rows]):
            total += np.log((seen.count(cell) + a) / (len(seen) + a * len(levels)))
            seen.append(cell)
    return total


def log_students(numbers, nu, kappa, centre, scale):
    """The complete rows in turn, each by its Student-t predictive density."""
    total, centre, scale = 0.0, np.array(centre, float), np.diag(scale).astype(float)
    for row in numbers[~np.isnan(numbers).all(axis=1)]:
        freedom, apart = nu - len(row) + 1, row - centre
        total += stats.multivariate_t.logpdf(row, centre, scale * (kappa + 1) / kappa / freedom, df=freedom)
        scale = scale + np.outer(apart, apart) * kappa / (kappa + 1)
        centre, kappa, nu = centre + apart / (kappa + 1), kappa + 1, nu + 1
    return total


def categorical(cells, a=0.6):
    settings = {"kernel": "categorical", "prior": f"a={a}"}
    return Case(Observations(cells, missing="keep"), settings, lambda rows: log_urns(cells, rows, a))


def mixed(numbers, kinds):
    """The categories come first, so that the kernel has to reorder the columns."""
    numbers, cells = np.array(numbers), [[kind] for kind in kinds]
    d, table = numbers.shape[1], [[kind, *row] for kind, row in zip(kinds, numbers, strict=True)]
    prior = (WISHART if d == 2 else "nu=5,kappa=0.5,m1=0,S1=2") + ",a=0.6"

    def log_marginal(rows):
        return log_urns(cells, rows, 0.6) + log_students(numbers[rows], 5, 0.5, [0, 1][:d], [2, 3][:d])

    return Case(Observations(table, categorical=0, missing="keep"), {"prior": prior}, log_marginal)


def partial():
    """The first column is whole, so a cluster's marginal is that column's times a regression's (Anderson 1957)."""
    numbers, kinds = np.array(SIZES), ["u", "u", None, "v", "v", "u"]
    numbers[[1, 3], 1] = NA

    def log_marginal(rows):
        both = numbers[rows][~np.isnan(numbers[rows, 1])]
        first, shared = (log_students(x[:, :1], 4, 0.5, [0], [2]) for x in (numbers[rows], both))
        return (
            log_urns([[kind] for kind in kinds], rows, 0.6)
            + first
            + log_students(both, 5, 0.5, [0, 1], [2, 3])
            - shared
        )

    table = [[*row, kind] for kind, row in zip(kinds, numbers, strict=True)]
    return Case(Observations(table, categorical=2, missing="keep"), {"prior": WISHART + ",a=0.6"}, log_marginal)


ANSWERS = [list(row) for row in ("axp", "axp", "axp", "axp", "byq", "byq", "byq", "byq")]
CASES = {
    "same trials": binomial([0, 0, 1, 7, 8, 8], 8),
    "own trials": binomial([0, 1, 2, 30, 9, 1], [12, 2, 4, 34, 10, 40]),
    "exposure": exposure([0, 1, 12, 3, 40, 0], [0.1, 9.0, 2.5, 11.0, 7.0, 20.0]),
    "categories": categorical([list("axp"), list("axp"), ["a", None, "q"], list("byq"), list("bzq"), ["b", "z", None]]),
    "tied categories": categorical(ANSWERS[1:-1]),
    "mixed": mixed([*SIZES[:5], [NA, NA]], ["u", "u", None, "v", "w", "v"]),
    "one number": mixed([[-1.0], [-1.4], [NA], [2.1], [2.6], [0.4]], ["u", "u", "u", "v", "v", None]),
    "partial rows": partial(),
}
CLOSED = [name for name in CASES if name != "partial rows"]


def partitions(n):
    if n == 0:
        yield []
        return
    for blocks in partitions(n - 1):
        yield [*blocks, (n - 1,)]
        yield from ([*blocks[:j], (*block, n - 1), *blocks[j + 1 :]] for j, block in enumerate(blocks))


@cache
def enumerated(name):
    """Under the classic model with α = 1: P(K) by K, and the log evidence."""
    n, block_term = 6, cache(lambda block: CASES[name].log_marginal(list(block)) + special.gammaln(len(block)))
    masses = np.zeros(n + 1)
    for blocks in partitions(n):
        masses[len(blocks)] += np.exp(sum(map(block_term, blocks)) - special.gammaln(n + 1))
    return dict(enumerate(masses / masses.sum())), np.log(masses.sum())


@cache
def exact(name, kind="classic"):
    return dpsampler.sample(CASES[name].data, CASES[name].model(kind), method="exact", draws=2000, rng=0, cores=1)
