"""Rounded data: finding the step, and the normal probability of the interval that a value stands for."""

import math

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import vector
from dpsampler.compiled.jit import inline, inner
from dpsampler.errors import InputError

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def resolution_of(values: Floats, given: float | None) -> float:
    """The step to which `values` were rounded, unless it is `given`; zero where no two are equal.

    Without ties the posterior is proper as it is, and intervals would change it by next to nothing. Only
    the gaps between values are used, never their digits, so the answer does not depend on units or origin.
    """
    gaps = np.diff(np.sort(values))
    noise = 4 * float(np.spacing(np.abs(values).max()))  # As between 0.1 + 0.2 and 0.3.
    steps = np.sort(gaps[gaps > noise])
    if given is not None:
        if given > 10 * gaps.sum():
            raise InputError(f"the resolution {given:g} is far wider than the data's range. Check its units.")
        return float(given)
    if len(steps) == len(gaps):
        return 0.0
    if len(steps) < 2:
        raise InputError(
            f"the {len(values):,} values take only {len(steps) + 1} distinct ones, too few to tell how they "
            "were rounded. If they are measurements, give the step with --resolution."
        )
    for parts in range(1, 21):
        step = _common_step(steps, steps[0] / parts)
        if step is not None:
            tidy = float(f"{step:.3g}")
            return tidy if abs(tidy - step) < 1e-4 * step + noise else step
    return float(steps[0])  # No grid, as when rounded values were then transformed.


def _common_step(gaps: Floats, guess: float) -> float | None:
    """The step near `guess` of which the sorted gaps are multiples, if there is one."""
    for most in (3, 30, 300):  # Each pass makes the step precise enough to count the next one's multiples.
        near = gaps[: max(int(np.searchsorted(gaps, most * guess)), 1)]
        multiples = np.round(near / guess)
        guess = float(near.sum() / multiples.sum())
        if np.abs(near / guess - multiples).max() > 0.02:
            return None
    return guess


@inline
def _series(z: float, half: float) -> float:
    """The mean of exp(-z u - u² / 2) over |u| < half, as Σ He_2j(z) half^2j / (2j + 1)!; half z up to 2."""
    linear, square = z * half, half * half
    even, odd, total, factorial = 1.0, linear, 1.0, 1.0
    for j in range(1, 11):
        even = linear * odd - (2 * j - 1) * square * even
        odd = linear * even - 2 * j * square * odd
        factorial /= 2 * j * (2 * j + 1)
        total += even * factorial
    return total


@inline
def _mills(z: float) -> float:
    """The upper tail of the standard normal over its density, by a continued fraction; z from 5."""
    numerator, denominator = z, 1.0
    for j in range(18, 0, -1):
        numerator, denominator = z * numerator + j * denominator, numerator
    return denominator / numerator


@inner
def log_mean_density(values: Floats, step: float, mean: float, log_sd: float, out: Floats) -> None:
    """log(P(value - step / 2 < Y < value + step / 2) / step) for normal Y, to 1e-11 even far in the tails."""
    inverse = math.exp(-log_sd)
    half, constant = 0.5 * step * inverse, -log_sd - _LOG_ROOT_2PI
    reach = half * max(abs(values[0] - mean), abs(values[-1] - mean)) * inverse  # The values are sorted.
    square = half * half
    if max(reach, half) < 0.1:
        for i in range(len(out)):
            z2 = ((values[i] - mean) * inverse) ** 2
            higher = (2.0 - z2 * (4.0 + z2)) / 180 + square * (z2 * (3.0 + z2 * (6.0 + z2)) - 1.0) / 2835
            out[i] = constant - 0.5 * z2 + square * ((z2 - 1.0) / 6 + square * higher)
        return
    for i in range(len(out)):
        z = abs(values[i] - mean) * inverse
        out[i] = constant - 0.5 * z * z + vector.log(_series(z, half))
    if reach <= 2.0 and half <= 0.3:
        return
    constant = -math.log(step) - _LOG_ROOT_2PI
    for i in range(len(out)):
        z = abs(values[i] - mean) * inverse
        low, high = min(z - half, 1e12), min(z + half, 1e12)
        tails = _mills(low) - vector.exp(-2.0 * z * half) * _mills(high)
        far = constant - 0.5 * (z - half) ** 2 + vector.log(tails)
        out[i] = far if z * half > 2.0 or half > 0.3 else out[i]
    if half > 0.3:  # Only now can an interval be beyond the series, yet too near for the continued fraction.
        for i in range(len(out)):
            z = abs(values[i] - mean) * inverse
            if z - half < 6.0:
                mass = math.erfc((z - half) * np.sqrt(0.5)) - math.erfc((z + half) * np.sqrt(0.5))
                out[i] = math.log(0.5 * mass / step)
