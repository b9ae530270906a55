"""A model as a user states it."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from dpsampler import checks
from dpsampler.arrays import Floats
from dpsampler.errors import InputError
from dpsampler.model.alpha import Alpha
from dpsampler.model.kernels.base import Kernel
from dpsampler.model.kernels.settings import Prior, format_prior, parse_prior
from dpsampler.model.problem import Problem
from dpsampler.model.registry import KERNELS, MODELS
from dpsampler.model.weights.base import Weights

MOST_COMPONENTS = 200


@dataclass(frozen=True)
class Model:
    """A mixture model. Whatever is left as None is adapted to the data.

    Args:
        kind: "bounded" (the paper's: M slots filled from a Dirichlet process) or "classic" (the traditional
            DP mixture).
        kernel: the family of the components.
        weights: of the slots of a bounded model: "dirichlet" (the default) or "equal".
        components: M, the number of slots.
        concentration: the parameter of Dirichlet weights.
        prior: the base measure: a name, constants as "s=4,S=2,nu0=20,c=33.3" or a dict, or "NAME:CONSTANTS".
        alpha: the concentration of the process: a number, or "gamma:SHAPE,RATE".
        resolution: the step to which the data were rounded; 0 for exact values.
    """

    kind: str = "bounded"
    _: KW_ONLY
    kernel: str = "normal"
    weights: str | None = None
    components: int = 30
    concentration: float = 1.0
    prior: Prior = None
    alpha: float | str = "gamma:2,4"
    resolution: float | None = None

    def __post_init__(self) -> None:
        checks.whole_number("components", self.components, 1, MOST_COMPONENTS)
        checks.number("concentration", self.concentration, 0.05, 100)
        if self.resolution is not None:
            checks.number("resolution", self.resolution, 0, 1e100)
        Alpha.parse(self.alpha)
        _weights_type(self)
        _kernel_types(self)


def _weights_type(model: Model) -> type[Weights]:
    options = {option.name: option for option in MODELS[checks.choice("model", model.kind, MODELS)]}
    if model.weights is None:
        return next(iter(options.values()))
    if len(options) == 1:
        raise InputError(f"the {model.kind} model has no choice of weights. Leave them out.")
    return options[checks.choice("kind of weights", model.weights, options)]


def _kernel_types(model: Model) -> list[type[Kernel]]:
    """The base measures that the prior's name, or else the names of its constants, could mean."""
    options = KERNELS[checks.choice("kernel", model.kernel, KERNELS)]
    name, settings = parse_prior(model.prior)
    if name is not None:
        checks.choice("prior", name, dict.fromkeys(option.name for option in options))
    named = [option for option in options if name in (None, option.name)]
    fitting = [option for option in named if set(settings) <= set(option.keys)]
    if not fitting:
        known = "; ".join(dict.fromkeys(f"{option.name} has {', '.join(option.keys)}" for option in named))
        raise InputError(f"no prior has the constants {', '.join(settings)}: {known}.")
    return fitting


def resolve(model: Model, data: Floats) -> tuple[Model, Problem]:
    """The model with nothing left open, and its problem, for `data` (n, columns)."""
    options = [option for option in _kernel_types(model) if option.takes(data.shape[1])]
    if not options:
        raise InputError(f"this kernel and prior cannot take {data.shape[1]} columns. Choose one column.")
    if not np.abs(data).max() < 1e100 or 0 < np.ptp(data, axis=0).min() < 1e-100:
        raise InputError("the data's size is beyond 1e100, or their range below 1e-100. Change their units.")
    kernel = options[0].for_data(data, parse_prior(model.prior)[1], model.resolution)
    weights = _weights_type(model).for_model(len(data), model.components, Alpha.parse(model.alpha), model.concentration)
    problem = Problem.of(data, kernel, weights)
    if not np.abs(problem.y).max() < 1e12:
        raise InputError("the data lie over 1e12 prior widths from the prior's centre. Check the prior's units.")
    resolved = replace(
        model,
        weights=weights.name if len(MODELS[model.kind]) > 1 else None,
        components=int(model.components),
        concentration=float(model.concentration),
        prior=format_prior(kernel.name, kernel.settings),
        alpha=str(Alpha.parse(model.alpha)),
        resolution=kernel.resolution,
    )
    return resolved, problem
