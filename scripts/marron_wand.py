"""The fifteen normal mixtures of Marron and Wand (1992), Ann. Statist. 20, 712-736, as rows (weight, mean, sd)."""

import numpy as np

DENSITIES = {
    "Gaussian": [(1, 0, 1)],
    "skewed": [(1 / 5, 0, 1), (1 / 5, 1 / 2, 2 / 3), (3 / 5, 13 / 12, 5 / 9)],
    "strongly skewed": [(1 / 8, 3 * ((2 / 3) ** j - 1), (2 / 3) ** j) for j in range(8)],
    "kurtotic": [(2 / 3, 0, 1), (1 / 3, 0, 0.1)],
    "outlier": [(0.1, 0, 1), (0.9, 0, 0.1)],
    "bimodal": [(1 / 2, -1, 2 / 3), (1 / 2, 1, 2 / 3)],
    "separated bimodal": [(1 / 2, -3 / 2, 1 / 2), (1 / 2, 3 / 2, 1 / 2)],
    "skewed bimodal": [(3 / 4, 0, 1), (1 / 4, 3 / 2, 1 / 3)],
    "trimodal": [(9 / 20, -6 / 5, 3 / 5), (9 / 20, 6 / 5, 3 / 5), (1 / 10, 0, 1 / 4)],
    "claw": [(1 / 2, 0, 1)] + [(0.1, j / 2 - 1, 0.1) for j in range(5)],
    "double claw": [(0.49, -1, 2 / 3), (0.49, 1, 2 / 3)] + [(1 / 350, (j - 3) / 2, 0.01) for j in range(7)],
    "asymmetric claw": [(1 / 2, 0, 1)] + [(2 ** (1 - j) / 31, j + 1 / 2, 2**-j / 10) for j in range(-2, 3)],
    "asymmetric double claw": [(0.46, -1, 2 / 3), (0.46, 1, 2 / 3)]
    + [row for j in (1, 2, 3) for row in ((1 / 300, -j / 2, 0.01), (7 / 300, j / 2, 0.07))],
    "smooth comb": [(2 ** (5 - j) / 63, (65 - 96 / 2**j) / 21, 32 / 63 / 2**j) for j in range(6)],
    "discrete comb": [(2 / 7, (12 * j - 15) / 7, 2 / 7) for j in range(3)]
    + [(1 / 21, 2 * j / 7, 1 / 21) for j in (8, 9, 10)],
}
THREE_NORMALS = [(0.5, 0, 1), (0.3, 4, 0.7), (0.2, 8, 1.5)]


def simulate(rows, n, rng):
    weights, means, sds = np.array(rows, float).T
    chosen = rng.choice(len(weights), n, p=weights)
    return rng.normal(means[chosen], sds[chosen])


def log_density(rows, x):
    weights, means, sds = np.array(rows, float).T
    return np.log(np.exp(-0.5 * ((x[:, None] - means) / sds) ** 2) @ (weights / sds) / np.sqrt(2 * np.pi))
