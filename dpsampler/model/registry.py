"""Every kernel and weight prior, by the names that users give, and every observation model."""

from dpsampler.data.observations import Observations
from dpsampler.errors import InputError
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.kernels.binomial import Binomial
from dpsampler.model.kernels.conjugate import ConjugateNormal
from dpsampler.model.kernels.independent import AdaptiveNormal, IndependentNormal
from dpsampler.model.kernels.lognormal import LogNormal
from dpsampler.model.kernels.multivariate.kernel import MultivariateNormal
from dpsampler.model.kernels.multivariate.learnt import LearntNormal
from dpsampler.model.kernels.poisson import Poisson
from dpsampler.model.kernels.student import StudentT
from dpsampler.model.kernels.tables.categorical import Categorical
from dpsampler.model.kernels.tables.mixed import Mixed
from dpsampler.model.observation.base import ExactValues, ObservationModel
from dpsampler.model.observation.gaps import Cells, PartialRows
from dpsampler.model.observation.imprecise.errors import KnownErrors
from dpsampler.model.observation.imprecise.intervals import Intervals
from dpsampler.model.observation.imprecise.vectors import KnownErrorVectors
from dpsampler.model.observation.rates import Exposure, Trials
from dpsampler.model.observation.rounded.lognormal import RoundedLogNormal
from dpsampler.model.observation.rounded.normal import RoundedNormal
from dpsampler.model.observation.rounded.student import RoundedStudentT
from dpsampler.model.weights.base import Weights
from dpsampler.model.weights.classic import ClassicWeights
from dpsampler.model.weights.dirichlet import DirichletWeights
from dpsampler.model.weights.equal import EqualWeights
from dpsampler.model.weights.finite import FiniteWeights

# For each kernel its base measures, and for each model its weights. The first that fits is the default.
KERNELS: dict[str, tuple[type[BaseKernel], ...]] = {
    "normal": (AdaptiveNormal, IndependentNormal, ConjugateNormal, LearntNormal, MultivariateNormal, Mixed),
    "student-t": (StudentT,),
    "lognormal": (LogNormal,),
    "poisson": (Poisson,),
    "binomial": (Binomial,),
    "categorical": (Categorical,),
}
MODELS: dict[str, tuple[type[Weights], ...]] = {
    "bounded": (DirichletWeights, EqualWeights),
    "classic": (ClassicWeights,),
    "finite": (FiniteWeights,),
}
OBSERVATION_MODELS: tuple[type[ObservationModel], ...] = (
    RoundedNormal,
    RoundedStudentT,
    RoundedLogNormal,
    Cells,
    PartialRows,
    Trials,
    Exposure,
    ExactValues,
    Intervals,
    KnownErrors,
    KnownErrorVectors,
)
# For messages: each role in words, and the kernels that use it.
_USES = {
    "lower": ("intervals or censored values", "the normal, student-t or lognormal kernel"),
    "errors": ("known errors (--errors)", "the normal kernel"),
    "trials": ("trials (--trials)", "--kernel binomial"),
    "exposure": ("exposures (--exposure)", "--kernel poisson"),
}


def reads_categories(kernel: object) -> bool:
    """Whether every column holds categories under `kernel`, which is as a user gives it."""
    return isinstance(kernel, str) and Categorical in KERNELS.get(kernel, ())


def observe(kernel: BaseKernel, observations: Observations, resolution: float | None) -> ObservationModel:
    """The first observation model that takes these rows under this kernel."""
    roles = [role for role in observations.row_columns if role != "counts"]  # Every model takes those.
    options = [option for option in OBSERVATION_MODELS if set(roles) <= option.reads]
    found = next(filter(None, (option.for_data(kernel, observations, resolution) for option in options)), None)
    if found is None:
        raise InputError(unused([role for role in roles if role in _USES], bool(options)))
    return found


def unused(roles: list[str], combine: bool) -> str:
    """Why no observation model takes the row columns with these `roles`. Some model would, if they `combine`."""
    if len(roles) > 1 and not combine:
        return f"{' and '.join(_USES[role][0] for role in roles)} cannot be combined. Leave out all but one."
    what, needs = _USES[roles[0]]
    return f"this kernel cannot use {what}. Choose {needs}, or leave them out."
