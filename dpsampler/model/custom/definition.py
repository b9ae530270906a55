"""A kernel as a user states it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from dpsampler.errors import InputError

Bounds = tuple[float | None, float | None]

MOST_PARAMETERS = 12
_TAKEN = ("draw", "chain", "component", "k", "alpha", "weight")  # Exports put these beside the parameters.


@dataclass(frozen=True, eq=False)
class Kernel:
    """A family of components for one column, with its base measure. Give it as `Model(kernel=...)`.

    The two densities are compiled with numba. They may use arithmetic, `math`, much of NumPy, constants and other
    such functions, which are all read afresh at the start of each run. Both must include their normalizing constants.
    They may not use SciPy, `raise` or recursion, and NaN counts as -inf.

    A run first checks that the density integrates to one, to 3%, at three fitted components, and that `log_prior`
    agrees with `draw_prior`. That catches slips, and proves nothing.

    Values are taken as exact. If a component's width w has a prior density like w^(s-1) near zero, then s + 1 tied
    values make the posterior improper; one can be enough where every component peaks. Each run tests for that at the
    three largest ties, at zero, at the edges of `support` and at the value that the prior favours most, and is not
    certified if it finds it. It can miss a divergence elsewhere, or at widths below about 1e-12 of the value.

    Distribution functions, quantiles and simulated values come from a grid. They are good to about 1e-6 for a smooth
    density or small counts, 1e-3 for counts that span thousands, and 1% for a density with a jump. A component's
    location is its median, and its spread half the width of its central 68%.

    Args:
        log_density: `log_density(y, *parameters)`, for one observation.
        log_prior: `log_prior(*parameters)`, the log density of the base measure, in the parameters as they are named.
        draw_prior: `draw_prior(rng, count)` gives an array of `count` draws for each parameter, using the NumPy
            generator `rng`. It is not compiled.
        parameters: up to 12 names with their (lower, upper) bounds, and None for no bound. Components are sorted
            by the first, which should say where a component lies.
        support: the bounds of an observation.
        discrete: whether observations are whole numbers, and `log_density` a log probability.
        name: what summaries and reports call the kernel.

    Raises:
        InputError: if a function is not callable, or a name or a pair of bounds cannot be used. The densities
            themselves are checked when a run starts.

    Example:
        Waiting times, with an exponential prior on each component's rate:

        >>> import math
        >>> import dpsampler
        >>> waiting = dpsampler.Kernel(
        ...     lambda y, rate: math.log(rate) - rate * y,
        ...     lambda rate: -rate,
        ...     lambda rng, count: (rng.exponential(size=count),),
        ...     parameters={"rate": (0, None)},
        ...     support=(0, None),
        ...     name="exponential",
        ... )
        >>> model = dpsampler.Model(kernel=waiting)
        >>> posterior = dpsampler.sample([0.1, 0.3, 0.4, 7.0], model, method="exact", draws=100, rng=0, cores=1)
        >>> list(posterior.parameters)
        ['rate']
    """

    log_density: Callable[..., float]
    log_prior: Callable[..., float]
    draw_prior: Callable[..., Any]
    _: KW_ONLY
    parameters: Mapping[str, Bounds]
    support: Bounds = (None, None)
    discrete: bool = False
    name: str = "custom"

    def __post_init__(self) -> None:
        for role in ("log_density", "log_prior", "draw_prior"):
            if not callable(getattr(self, role)):
                raise InputError(f"the kernel's {role} is {getattr(self, role)!r}. Give a function.")
        if not isinstance(self.parameters, Mapping) or not 1 <= len(self.parameters) <= MOST_PARAMETERS:
            raise InputError(
                f"the kernel's parameters are {self.parameters!r}. Give a dict of 1 to {MOST_PARAMETERS} names and "
                "their bounds, such as {'mean': (None, None), 'sd': (0, None)}."
            )
        for name, bounds in self.parameters.items():
            if not isinstance(name, str) or not name.isidentifier() or name in _TAKEN:
                raise InputError(f"no parameter can be called {name!r}. Give one word, other than {', '.join(_TAKEN)}.")
            interval(bounds, f"the bounds of {name} are")
        interval(self.support, "the kernel's support is")
        if not isinstance(self.name, str) or not self.name.isprintable() or not self.name.strip():
            raise InputError(f"the kernel's name is {self.name!r}. Give a word or two.")
        object.__setattr__(self, "parameters", dict(self.parameters))

    def __repr__(self) -> str:
        return f"<Kernel {self.name}({', '.join(self.parameters)})>"


def interval(bounds: Bounds, what: str = "the bounds are") -> tuple[float, float]:
    """With infinities for None."""
    if isinstance(bounds, tuple | list) and len(bounds) == 2 and all(b is None or isinstance(b, Real) for b in bounds):
        low, high = -math.inf if bounds[0] is None else bounds[0], math.inf if bounds[1] is None else bounds[1]
        if low < high:
            return float(low), float(high)
    raise InputError(f"{what} {bounds!r}. Give (lower, upper), with None for no bound, such as (0, None).")
