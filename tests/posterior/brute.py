"""The posterior over partitions of a few values, by listing them all. It shares no code with the package."""

import math
from collections import Counter
from functools import cache
from itertools import product

import numpy as np
from scipy import stats

import dpsampler

Y = np.array([17.2, 18.6, 19.4, 21.7, 22.3, 24.1])
S_SHAPE, S_SCALE, CENTRE, C, ALPHA, SLOTS = 4.0, 2.0, 20.0, 10.0, 1.5, 4
PRIOR = f"s={S_SHAPE},S={S_SCALE},nu0={CENTRE},c={C}"
MODELS = {
    "equal": dpsampler.Model(weights="equal", components=SLOTS, prior=PRIOR, alpha=ALPHA),
    "dirichlet": dpsampler.Model(weights="dirichlet", components=SLOTS, prior=PRIOR, alpha=ALPHA),
    "classic": dpsampler.Model("classic", prior=PRIOR, alpha=ALPHA),
}


def canonical(labels):
    names = {}
    return tuple(names.setdefault(int(label), len(names)) for label in labels)


def partitions(n):
    found = [()]
    for _ in range(n):
        found = [(*each, label) for each in found for label in range(max(each, default=-1) + 2)]
    return found


def _restaurant(n):
    rising = math.prod(ALPHA + i for i in range(n))
    return {p: math.prod(ALPHA * math.factorial(m - 1) for m in Counter(p).values()) / rising for p in partitions(n)}


@cache
def prior(name, n):
    if name == "classic":
        return _restaurant(n)
    found, slot_values = Counter(), _restaurant(SLOTS)
    for slots in product(range(SLOTS), repeat=n):
        polya = math.prod(map(math.factorial, Counter(slots).values())) / math.prod(range(SLOTS, SLOTS + n))
        for values, chance in slot_values.items():
            found[canonical(values[slot] for slot in slots)] += chance * (SLOTS**-n if name == "equal" else polya)
    return found


def _student(members):
    """The degrees of freedom, centre and scale of the next member of a cluster."""
    shifted = np.array(members) - CENTRE
    precision, freedom = 1 / C + len(members), S_SHAPE + len(members)
    squares = S_SCALE + shifted @ shifted - shifted.sum() ** 2 / precision
    return freedom, CENTRE + shifted.sum() / precision, math.sqrt(squares / freedom * (1 + 1 / precision))


@cache
def _marginal(members):
    return _marginal(members[:-1]) * stats.t.pdf(members[-1], *_student(members[:-1])) if members else 1.0


@cache
def _below(value, members):
    return stats.t.cdf(value, *_student(members))


def _blocks(partition, y, without=None):
    return [tuple(y[i] for i, z in enumerate(partition) if z == k and i != without) for k in range(max(partition) + 1)]


def _joint(name, y, without=None):
    chances = prior(name, len(y))
    return {p: chance * math.prod(map(_marginal, _blocks(p, y, without))) for p, chance in chances.items()}


def posterior(name, y=Y):
    """The partitions (P, n) and their probabilities."""
    joint = _joint(name, y)
    return np.array(list(joint)), np.array(list(joint.values())) / sum(joint.values())


def leave_one_out(name, y=Y):
    """For each value, log p(y_i | the rest) and P(Y ≤ y_i | the rest)."""
    evidence, found = sum(_joint(name, y).values()), []
    for i in range(len(y)):
        joint = _joint(name, y, i)
        below = sum(mass * _below(y[i], _blocks(p, y, i)[p[i]]) for p, mass in joint.items())
        found.append((math.log(evidence / sum(joint.values())), below / sum(joint.values())))
    return np.array(found).T


def losses(candidates, drawn, loss):
    """From the definitions, for every candidate and drawn partition: VI in bits, or the share of pairs at odds."""
    one, other = (np.equal(p[:, :, None], p[:, None, :]) for p in (np.array(candidates), np.array(drawn)))
    n = one.shape[1]
    if loss == "binder":
        return np.array([(each != other).sum(axis=(1, 2)) for each in one]) / (n * (n - 1))
    sizes = other.sum(axis=2)
    return np.array([np.log2(each.sum(1) * sizes / (each & other).sum(2) ** 2).mean(axis=1) for each in one])
