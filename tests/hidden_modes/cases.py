"""The catalogue. A case is a shape, a kernel, a prior on the weights, and the odds of its planted partition.

The odds are p(y, planted) over the sum of p(y, rival), and a root finder sets the shape's tightness to meet them.
Each mode holds more partitions than these, so its share of the posterior is only near what the odds say.
"""

import zlib
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq
from scipy.special import logit, logsumexp

from tests.hidden_modes import shapes
from tests.hidden_modes.marginals import log_joint

TIGHTNESS = (1e-8, 0.5)  # From what doubles still resolve well, to groups that overlap.
DEFAULT_COMPONENTS = 30
WEIGHTS = {
    "dirichlet": {"kind": "bounded", "weights": "dirichlet"},
    "classic": {"kind": "classic"},
    "equal": {"kind": "bounded", "weights": "equal"},
    "finite": {"kind": "finite"},
}


@dataclass(frozen=True)
class Case:
    """`kernel` is a kernel's name, or one of these normal ones:

    adaptive, wishart   those priors, with their default constants
    firm                the adaptive prior with a = 4, under which components differ less in width
    rounded             the adaptive prior, for values rounded to about the sd of a tight group
    conjugate, narrow   stated priors, for one column and for several, that expect components as tight as those planted
    """

    name: str
    family: str
    arguments: tuple  # Of the family's shape: the number of columns, and so on.
    kernel: str
    weights: str
    log_odds: float
    states_components: bool

    @property
    def minor(self):
        """Whether the planted mode is meant to hold at most about half of the mass."""
        return self.log_odds <= 0

    @property
    def seed(self):
        return zlib.crc32(self.name.encode())

    def build(self):
        """The rows (n, columns), the arguments of `dpsampler.Model`, and the partitions, with the planted one first."""
        shape = getattr(shapes, self.family)(np.random.default_rng(self.seed), *self.arguments)
        blocks = shape.planted.max() + 1
        room = max(DEFAULT_COMPONENTS, int(1.5 * blocks))
        tightness = self._tightness(shape, room)
        y, stated = _observed(shape.rows(tightness), self.kernel, tightness)
        stated |= WEIGHTS[self.weights] | ({"components": room} if self.states_components else {})
        return y, stated, shape.partitions

    def _tightness(self, shape, room):
        """Kernels that need quadrature are tuned as if they were normal, which is near enough for large odds."""
        fields = {"kernel": "normal", "components": room, "concentration": 1.0, "alpha": "gamma:2,4", "resolution": 0}

        def excess(log_tightness):
            x = shape.rows(np.exp(log_tightness))
            prior = _normal_prior(x, self.kernel, np.exp(log_tightness))
            model = SimpleNamespace(**fields, **WEIGHTS[self.weights], prior=prior)
            planted, *rivals = (log_joint(x, labels, model) for labels in shape.partitions)
            return planted - logsumexp(rivals) - self.log_odds

        return float(np.exp(brentq(excess, *np.log(TIGHTNESS), xtol=1e-3)))


def _normal_prior(x, kernel, tightness):
    """In full. The defaults are those of docs/models.md."""
    columns, span = x.shape[1], np.ptp(x)
    if kernel == "conjugate":
        return f"conjugate:s=4,S={4 * tightness**2:.6g},nu0=0,c={4 / tightness**2:.6g}"
    if kernel in ("wishart", "narrow"):
        narrow = kernel == "narrow"
        scales = np.full(columns, 2 * tightness**2) if narrow else x.var(axis=0) / 5
        each = ",".join(f"m{j + 1}={x[:, j].mean():.6g},S{j + 1}={scales[j]:.6g}" for j in range(columns))
        return f"wishart:nu={columns + 2},kappa={max(tightness**2 / 4, 1e-14) if narrow else 0.02:.6g},{each}"
    a = 4 if kernel == "firm" else 2
    return f"adaptive:xi={x.min() + span / 2:.6g},kappa={4 / span**2:.6g},a={a},g=0.2,h={10 / span**2:.6g}"


def _observed(x, kernel, tightness):
    """The data that a kernel sees of the rows `x`, and what is stated of it."""
    if kernel == "lognormal":
        return np.exp(x / 2), {"kernel": kernel}
    if kernel == "student-t":
        return x, {"kernel": kernel}
    if kernel == "poisson":  # At a rate of (4 / tightness)², a count's relative sd is that of exp(x / 4) in a group.
        return np.round((4 / tightness) ** 2 * np.exp(x / 4)), {"kernel": kernel}
    if kernel == "rounded":
        return np.round(x / tightness), {"resolution": 1.0}
    if kernel == "wishart":
        return x, {"prior": "wishart"}
    return x, {} if kernel == "adaptive" else {"prior": _normal_prior(x, kernel, tightness)}


def _share(share):
    return float(logit(share))


# For each family: the arguments of its shape, a kernel, and the log odds. Each row makes two cases.
_ROWS = {
    "groups": [  # columns, groups, rows in each
        ((1, 12, 4), "adaptive", 25),
        ((1, 10, 4), "adaptive", _share(0.2)),
        ((2, 10, 4), "narrow", 150),
        ((1, 25, 3), "adaptive", 40),
        ((1, 14, 4), "lognormal", 30),
        ((1, 16, 3), "adaptive", _share(0.1)),
        ((1, 12, 5), "student-t", 40),
        ((1, 40, 3), "adaptive", 100),
        ((1, 15, 4), "rounded", 50),
        ((4, 8, 5), "narrow", 350),
        ((1, 12, 4), "poisson", 50),
        ((1, 20, 4), "conjugate", 120),
    ],
    "ties": [  # columns, rows of the wide group, bunches, rows in each
        ((1, 50, 1, 7), "adaptive", _share(0.3)),
        ((1, 80, 1, 8), "adaptive", 15),
        ((2, 60, 1, 4), "narrow", 20),
        ((1, 60, 1, 12), "firm", _share(0.1)),
        ((1, 60, 2, 5), "lognormal", 20),
        ((1, 100, 1, 7), "adaptive", _share(0.05)),
        ((1, 70, 1, 8), "student-t", 20),
        ((5, 50, 2, 3), "narrow", 40),
        ((1, 60, 3, 4), "adaptive", _share(0.4)),
        ((1, 80, 1, 4), "conjugate", 12),
        ((1, 120, 1, 9), "rounded", 20),
    ],
    "nested": [  # columns, outer groups, groups in each, rows in each of those
        ((1, 2, 6, 4), "adaptive", 20),
        ((1, 3, 4, 4), "adaptive", _share(0.3)),
        ((2, 2, 4, 5), "narrow", 60),
        ((1, 4, 6, 3), "adaptive", 40),
        ((1, 2, 7, 3), "lognormal", _share(0.15)),
        ((1, 3, 5, 4), "student-t", 35),
        ((1, 2, 8, 3), "firm", _share(0.06)),
        ((3, 3, 3, 5), "narrow", 80),
        ((1, 2, 6, 5), "rounded", 45),
        ((1, 3, 4, 4), "conjugate", 70),
    ],
    "sheets": [  # columns, sheets, rows in each
        ((4, 2, 35), "wishart", 60),
        ((6, 2, 20), "wishart", _share(0.4)),
        ((3, 3, 20), "narrow", 40),
        ((6, 2, 50), "wishart", 80),
        ((5, 2, 22), "narrow", _share(0.2)),
        ((2, 4, 15), "narrow", 40),
        ((3, 3, 40), "wishart", 25),
        ((6, 2, 25), "narrow", 30),
        ((3, 3, 22), "wishart", _share(0.3)),
        ((5, 2, 45), "wishart", 70),
    ],
    "line": [  # columns, rows of the cloud, rows of the line
        ((2, 60, 10), "narrow", 20),
        ((3, 50, 6), "narrow", _share(0.3)),
        ((4, 50, 25), "wishart", 20),
        ((3, 70, 8), "narrow", 25),
        ((2, 50, 8), "narrow", _share(0.1)),
        ((6, 50, 7), "narrow", 30),
        ((3, 70, 40), "wishart", 20),
        ((4, 50, 5), "narrow", _share(0.2)),
        ((5, 60, 8), "narrow", 40),
        ((2, 120, 12), "narrow", 15),
    ],
    "lattice": [  # columns, points along each axis, rows at each point
        ((1, (14,), 4), "adaptive", 30),
        ((2, (3, 3), 5), "narrow", 100),
        ((1, (12,), 4), "adaptive", _share(0.4)),
        ((1, (32,), 3), "adaptive", 70),
        ((3, (2, 2, 2), 6), "narrow", 200),
        ((1, (10,), 5), "poisson", 40),
        ((1, (18,), 3), "firm", _share(0.25)),
        ((2, (4, 4), 4), "narrow", 70),
        ((1, (20,), 4), "lognormal", 40),
        ((2, (3, 3), 16), "wishart", 50),
    ],
}


def _catalogue():
    """Families take turns, and so do the priors on the weights, so that any first few cases are a fair sample."""
    cases, weights = {}, list(WEIGHTS)
    for repeat in range(2):
        for row in range(max(map(len, _ROWS.values()))):
            for place, (family, rows) in enumerate(_ROWS.items()):
                if row < len(rows):
                    arguments, kernel, log_odds = rows[row]
                    name, chosen = f"{family}-{row + 1}{'ab'[repeat]}", weights[(row + place + repeat) % len(weights)]
                    stated = chosen != "classic" and (log_odds <= 0 or repeat == 0)
                    cases[name] = Case(name, family, arguments, kernel, chosen, log_odds, stated)
    return cases


CASES = _catalogue()
