"""How often the bound on ε holds, on tours whose lengths have a known law.

    python scripts/bound_coverage.py

Lengths are a mixture of two geometric laws: quick tours, and a share of slow ones. Each calibration adds tours until
it has the states that a real one would ask for. It misses if the true error at its horizon exceeds the tolerance.
"""

import numpy as np

from dpsampler.samplers.annulus.horizon import shortest_horizon
from dpsampler.samplers.annulus.tuning import TUNING

TOLERANCE, CALIBRATIONS, FIRST_HORIZON, LONGEST = 1e-4, 1000, 12, 3000
QUICK = 0.5  # A quick tour's chance of going on at each step.
SLOW = [(0, 0.9), (0.05, 0.8), (0.002, 0.93), (3e-4, 0.9), (1e-4, 0.95), (2e-5, 0.97)]  # Their share, and that chance.


def calibrate(of_length, rng):
    """The horizon, and the number of tours."""
    lengths, frequencies, horizon = np.arange(len(of_length)), np.zeros(len(of_length), int), FIRST_HORIZON
    while (states := frequencies @ lengths) < (needed := TUNING.resolution * horizon / TOLERANCE):
        more = max(min(needed - states, states), needed / 10) if states else needed / 3
        frequencies += rng.multinomial(int(more / (of_length @ lengths)), of_length)
        horizon = shortest_horizon(np.trim_zeros(frequencies, "b"), TOLERANCE)
    return min(horizon, LONGEST - 1), frequencies.sum()


def main():
    print("| share of slow tours | their mean length | slow tours seen | H | misses | worst error / tolerance |")
    print("|---|---|---|---|---|---|")
    for share, chance in SLOW:
        chances, shares, rng = np.array([QUICK, chance]), np.array([1 - share, share]), np.random.default_rng(0)
        survival, masses = chances ** np.arange(LONGEST)[:, None], shares / (1 - chances)
        of_length = np.append(0, survival @ (shares * (1 - chances)))
        horizons, tours = np.transpose([calibrate(of_length, rng) for _ in range(CALIBRATIONS)])
        errors = (survival @ masses / masses.sum())[horizons] / TOLERANCE
        seen = f"{share:g} | {1 / (1 - chance):.0f} | {share * np.median(tours):.0f} | {np.median(horizons):.0f}"
        print(f"| {seen} | {np.mean(errors > 1):.1%} | {errors.max():.1f} |", flush=True)


if __name__ == "__main__":
    main()
