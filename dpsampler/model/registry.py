"""Every kernel and weight prior, by the names that users give."""

from dpsampler.model.kernels.base import Kernel
from dpsampler.model.kernels.conjugate import ConjugateNormal
from dpsampler.model.kernels.independent import AdaptiveNormal, IndependentNormal
from dpsampler.model.weights.base import Weights
from dpsampler.model.weights.classic import ClassicWeights
from dpsampler.model.weights.dirichlet import DirichletWeights
from dpsampler.model.weights.equal import EqualWeights

# For each kernel its base measures, and for each model its weights. The first that fits is the default.
KERNELS: dict[str, tuple[type[Kernel], ...]] = {
    "normal": (AdaptiveNormal, IndependentNormal, ConjugateNormal),
}
MODELS: dict[str, tuple[type[Weights], ...]] = {
    "bounded": (DirichletWeights, EqualWeights),
    "classic": (ClassicWeights,),
}
