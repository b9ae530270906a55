"""The isotropic diffeomorphism h of Johnson and Geyer (2012): the paper's section 3.6.

h(ϑ) = f(|ϑ|) ϑ / |ϑ|, where f(x) is exp(bx) - e/3 beyond x = 1/b and e (bx)³/6 + e bx/2 within. It stretches the
tails, so the density of γ = h(ϑ) is flatter than that of ϑ. With b = 0 there is no transformation.
"""

import math
from dataclasses import dataclass

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.errors import InputError

_LARGEST = 300.0  # Of b |ϑ|, so that the square of |γ| is finite.
_E = math.e


@dataclass(frozen=True)
class Diffeomorphism:
    """Every method takes points (B, d)."""

    b: float

    def forward(self, theta: Floats) -> Floats:
        if not self.b:
            return theta
        t = self._reach(theta)
        return theta * (self.b * _stretch(t))[:, None]

    def inverse(self, gamma: Floats) -> Floats:
        if not self.b:
            return gamma
        size = np.linalg.norm(gamma, axis=1)
        root = 2 * np.sinh(np.arcsinh(3 * size / _E) / 3)  # Of t³ + 3t = 6 size / e.
        t = np.where(size > 2 * _E / 3, np.log(size + _E / 3), root)
        return gamma / (self.b * _stretch(t))[:, None]

    def log_jacobian(self, theta: Floats) -> Floats:
        """log det ∇h(ϑ) = log f'(|ϑ|) + (d - 1) log(f(|ϑ|) / |ϑ|)."""
        if not self.b:
            return np.zeros(len(theta))
        t, d = self._reach(theta), theta.shape[1]
        log_slope = np.where(t > 1, t, np.log(_E / 2 * (t * t + 1)))
        return d * math.log(self.b) + log_slope + (d - 1) * np.log(_stretch(t))

    def _reach(self, theta: Floats) -> Floats:
        t = self.b * np.linalg.norm(theta, axis=1)
        if t.max() > _LARGEST:
            raise InputError(f"the diffeomorphism overflows with b = {self.b:g}. Give it a smaller value, or 0.")
        return t


def _stretch(t: Floats) -> Floats:
    """f(x) / t at t = bx."""
    return np.where(t > 1, (np.exp(t) - _E / 3) / np.maximum(t, 1), _E / 6 * t * t + _E / 2)
