"""A model as a user states it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import numpy as np

from dpsampler import checks
from dpsampler.data import builtin
from dpsampler.data.observations import Observations
from dpsampler.data.wording import counted, listed, quoted
from dpsampler.errors import InputError
from dpsampler.model import screening
from dpsampler.model.alpha import Alpha
from dpsampler.model.coarse_columns import smoothing_constants
from dpsampler.model.custom import definition
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.kernels.independent import AdaptiveNormal
from dpsampler.model.kernels.multivariate.learnt import LearntNormal
from dpsampler.model.kernels.settings import Prior, format_prior, parse_prior
from dpsampler.model.kernels.tables import building as tables
from dpsampler.model.kernels.tables.base import TableKernel
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.observation import rates
from dpsampler.model.observation.imprecise.base import default_settings
from dpsampler.model.observation.imprecise.deconvolved import less_noise
from dpsampler.model.problem import Problem
from dpsampler.model.registry import KERNELS, MODELS, observe, reads_categories, unused
from dpsampler.model.weights.base import MOST_COMPONENTS, Weights
from dpsampler.model.weights.process import ProcessWeights

DEFAULT_COMPONENTS = checks.UnstatedInt(30)


@dataclass(frozen=True)
class Model:
    """A mixture model. Whatever is left as None is adapted to the data.

    Args:
        kind: "bounded" (the paper's: M slots filled from a Dirichlet process), "classic" (the traditional
            DP mixture) or "finite" (Richardson and Green's, with a uniform prior on the number of components).
        kernel: the family of the components: "normal", "student-t", "lognormal", "poisson", "binomial",
            "categorical", or a `Kernel`.
        weights: of the slots of a bounded model: "dirichlet" (the default) or "equal".
        components: M, the number of slots; in a finite model, the most components. If it is left out it is 30, or
            more where the data show more groups than that can hold.
        concentration: the parameter of Dirichlet weights.
        prior: the base measure: a name, constants as "s=4,S=2,nu0=20,c=33.3" or a dict, or "NAME:CONSTANTS".
        alpha: the concentration of the process: a number, or "gamma:SHAPE,RATE".
        resolution: the step to which the data were rounded; 0 for exact values.

    Raises:
        InputError: if an argument cannot be used, or does not go with the others.

    Example:
        >>> import dpsampler
        >>> model = dpsampler.Model("classic", kernel="student-t", prior="df=3", alpha=1)
        >>> model.kind, model.alpha
        ('classic', 1)
    """

    kind: str = "bounded"
    _: KW_ONLY
    kernel: str | definition.Kernel = "normal"
    weights: str | None = None
    components: int = DEFAULT_COMPONENTS
    concentration: float = 1.0
    prior: Prior = None
    alpha: float | str = "gamma:2,4"
    resolution: float | None = None

    def __post_init__(self) -> None:
        checks.whole_number("components", self.components, 1, MOST_COMPONENTS)
        checks.number("concentration", self.concentration, 0.05, 100)
        if self.resolution is not None:
            checks.number("resolution", self.resolution, 0, 1e100)
        alpha = Alpha.parse(self.alpha)
        if not issubclass(_weights_type(self), ProcessWeights) and alpha != Alpha.parse(Model.alpha):
            raise InputError(f"the {self.kind} model has no alpha. Leave it out.")
        if not isinstance(self.kernel, definition.Kernel):
            _kernel_types(self)
        elif self.prior is not None or self.resolution:
            raise InputError("a Kernel has its own prior and takes values as exact. Leave out prior and resolution.")


def paper_model(name: str) -> Model:
    """The model that the paper gives one of the built-in data sets."""
    return Model(weights="equal", components=30, prior=builtin.entry(name)["prior"])


def states_components(model: Model) -> bool:
    return checks.is_stated(model.components)


def as_plain(model: Model) -> dict[str, Any]:
    """For JSON, in which the user's own kernel is only a name."""
    plain = {field.name: getattr(model, field.name) for field in fields(model)}
    return plain | ({"kernel": model.kernel.name} if isinstance(model.kernel, definition.Kernel) else {})


def _weights_type(model: Model) -> type[Weights]:
    options = {option.name: option for option in MODELS[checks.choice("model", model.kind, MODELS)]}
    if model.weights is None:
        return next(iter(options.values()))
    if len(options) == 1:
        raise InputError(f"the {model.kind} model has no choice of weights. Leave them out.")
    return options[checks.choice("kind of weights", model.weights, options)]


def _kernel_types(model: Model) -> list[type[BaseKernel]]:
    """The base measures that the prior's name, or else the names of its constants, could mean."""
    options = KERNELS[checks.choice("kernel", model.kernel, KERNELS)]
    name, settings = parse_prior(model.prior)
    if name is not None:
        names = dict.fromkeys(option.name for option in options)
        if name not in names and any(option.name == name for each in KERNELS.values() for option in each):
            raise InputError(f"the {model.kernel} kernel has no prior {name!r}. Choose from {', '.join(names)}.")
        checks.choice("prior", name, names)
    named = [option for option in options if name in (None, option.name)]
    named = [option for option in named if name or not settings or option.by_constants]
    fitting = [option for option in named if all(map(option.knows, settings))]
    if name in ("learnt", "wishart") and all(map(Mixed.knows, settings)):  # Beside categories, they have an a too.
        fitting.append(Mixed)
    if not fitting:
        known = "; ".join(dict.fromkeys(f"{option.name} has {', '.join(option.keys)}" for option in named))
        others = [
            kernel
            for kernel, each in KERNELS.items()
            if kernel != model.kernel and any(all(map(option.knows, settings)) for option in each)
        ]
        raise InputError(
            f"no prior of the {model.kernel} kernel has the constants {', '.join(settings)} ({known})."
            + (f" Did you mean --kernel {others[0]}?" if others else "")
        )
    return fitting


def _kernel_for(model: Model, observations: Observations) -> BaseKernel:
    data, names, places = (
        observations.values,
        observations.names,
        screening.Places(observations.unit, observations.lines),
    )
    if reads_categories(model.kernel) or observations.has_categories_or_gaps:
        family = KERNELS[model.kernel] if isinstance(model.kernel, str) else ()
        return tables.kernel_for(family, model.prior, observations, model.resolution)
    if isinstance(model.kernel, definition.Kernel):
        from dpsampler.model.custom.building import build

        return build(model.kernel, data, places)
    options = [kind for kind in _kernel_types(model) if kind.takes(len(names)) and not issubclass(kind, TableKernel)]
    if not options:
        raise InputError(_wrong_columns(model, names))
    if sized := rates.kernel_for(options[0], observations, parse_prior(model.prior)[1], model.resolution):
        return sized
    if options[0].discrete and (roles := sorted(observations.row_columns.keys() & {"lower", "errors"})):
        raise InputError(unused(roles, combine=False))
    middle = "That is the middle of its interval, or its one end. " * (observations.lower is not None)
    screening.refuse_values(data, options[0].outside(data), places, middle + options[0].needs)
    screening.refuse_outliers(data, np.abs(data) >= 1e100, names, places)
    if not np.abs(data).max() < 1e100 or any(0 < span < 1e-100 for span in np.ptp(data, axis=0)):
        raise InputError("the data's size is beyond 1e100, or their range below 1e-100. Change their units.")
    if len(names) > 1:
        screening.check_columns(data, names)
    settings = default_settings(options[0], observations) | parse_prior(model.prior)[1]
    if options[0] is AdaptiveNormal and model.prior is None and not observations.row_columns:
        settings = smoothing_constants(data[:, 0])
    kernel = options[0].for_data(data, settings, model.resolution)
    if isinstance(kernel, LearntNormal) and observations.errors is not None and not settings:
        kernel = less_noise(kernel, observations.errors)
    if (too_far := kernel.too_far(data)).any():
        screening.refuse_outliers(data, too_far, names, places)
        raise InputError("the data lie over 1e12 prior widths from the prior's centre. Check the prior's units.")
    return kernel


def _wrong_columns(model: Model, names: Sequence[str]) -> str:
    options = [option for option in KERNELS[str(model.kernel)] if not issubclass(option, TableKernel)]
    if fitting := [option.name for option in options if option.takes(len(names))]:
        return f"this prior cannot take {counted(len(names), 'column')}. Leave it out, or use the prior {fitting[0]}."
    most = max(columns for columns in range(1, len(names)) if any(option.takes(columns) for option in options))
    return (
        f"the {model.kernel} kernel takes {'one column' if most == 1 else f'up to {most} columns'} and cannot take "
        f"{len(names)} columns. Leave out {listed([quoted(name) for name in names[most:]], 6)}, or as many others."
    )


def resolve(model: Model, observations: Observations) -> tuple[Model, Problem]:
    """The model with nothing left open, and the problem that it poses for these observations."""
    kernel = _kernel_for(model, observations.expanded())
    observation_model = observe(kernel, observations, model.resolution)
    n, alpha = int(observation_model.counts(observations).sum()), Alpha.parse(model.alpha)
    weights = _weights_type(model).for_model(n, model.components, alpha, model.concentration)
    problem = Problem.of(observations, observation_model, weights)
    own = isinstance(model.kernel, definition.Kernel)
    resolved = replace(
        model,
        weights=weights.name if len(MODELS[model.kind]) > 1 else None,
        components=int(model.components),
        concentration=float(model.concentration),
        kernel=getattr(kernel, "given", model.kernel),
        prior=None if own else format_prior(kernel.name, kernel.settings),
        alpha=str(alpha),
        resolution=observation_model.resolution,
    )
    return resolved, problem
