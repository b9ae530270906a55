"""Rounded values: each stands for the interval of one step around it, and its likelihood is the mean density there."""

from dataclasses import dataclass
from typing import ClassVar, Self

from dpsampler.arrays import Floats
from dpsampler.data.observations import Observations
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.kernels.independent import IndependentNormal
from dpsampler.model.kernels.integrals import Quadrature
from dpsampler.model.kernels.lognormal import LogNormal
from dpsampler.model.observation.base import ObservationModel
from dpsampler.model.rounding import resolution_of


@dataclass(frozen=True)
class Rounded(ObservationModel, Quadrature):
    kernel: IndependentNormal | LogNormal

    kernels: ClassVar[tuple[type, ...]]  # Those whose intervals it can integrate.

    @classmethod
    def for_data(cls, kernel: BaseKernel, observations: Observations, resolution: float | None) -> Self | None:
        if type(kernel) not in cls.kernels:
            return None
        assert isinstance(kernel, IndependentNormal | LogNormal)
        step = cls._resolution_of(observations.expanded().values[:, 0], resolution)
        return cls(kernel, step) if step else None

    @classmethod
    def _resolution_of(cls, values: Floats, stated: float | None) -> float:
        return resolution_of(values, stated)

    def describe(self) -> str:
        return f"each stands for an interval {self.resolution:.6g} wide"

    @property
    def integrand(self) -> Quadrature:
        return self

    def log_base(self, components: Floats) -> Floats:
        return self.kernel.log_base(components)

    def log_hyper(self, second: Floats, hyper: Floats) -> Floats:
        return self.kernel.log_hyper(second, hyper)

    def log_hyperprior(self, hyper: Floats) -> Floats:
        return self.kernel.log_hyperprior(hyper)
