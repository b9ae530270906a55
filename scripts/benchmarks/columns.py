"""The simulated data on which the whole command is timed."""

import numpy as np

SEED = 1


def _normals(rng, n, weights, means, sds=1.0):
    chosen = rng.choice(len(weights), n, p=weights)
    return rng.normal(np.array(means)[chosen], np.broadcast_to(sds, len(weights))[chosen])


COLUMNS = {  # From the quickest to the slowest.
    "300 from two normals": lambda rng: _normals(rng, 300, [0.5, 0.5], [0, 4]),
    "800 heights": lambda rng: _normals(rng, 800, [0.5, 0.5], [164, 178], [6, 7]).round(),
    "1,000 lognormal": lambda rng: rng.lognormal(0, 0.7, 1000),
    "3,000 reaction times": lambda rng: (rng.normal(400, 40, 3000) + rng.exponential(120, 3000)).round(),
    "20,000 from three normals": lambda rng: _normals(rng, 20_000, [0.5, 0.3, 0.2], [0, 3, 9]),
}
LONG_COLUMNS = {
    "15,000 from overlapping normals": lambda rng: _normals(rng, 15_000, [0.6, 0.25, 0.15], [0, 4, 7]),
    "15,000 from closer ones": lambda rng: _normals(rng, 15_000, [0.5, 0.3, 0.2], [0, 2, 4], [1, 0.7, 1.5]),
    "100,000 from three normals": lambda rng: _normals(rng, 100_000, [0.5, 0.3, 0.2], [0, 3, 9]),
    "1,000,000 from three normals": lambda rng: _normals(rng, 1_000_000, [0.5, 0.3, 0.2], [0, 3, 9]),
}


def column(name):
    return (COLUMNS | LONG_COLUMNS)[name](np.random.default_rng(SEED))


def table(columns, rows, groups):
    """Unit normals whose centres are 6 apart."""
    rng = np.random.default_rng(SEED)
    centres = np.linalg.qr(rng.normal(size=(columns, columns)))[0][:groups] * 6 / np.sqrt(2)
    return centres[rng.integers(groups, size=rows)] + rng.normal(size=(rows, columns))


def written(values, path):
    """As a CSV file with a heading."""
    values = values.reshape(len(values), -1)
    names = ",".join(f"x{j + 1}" for j in range(values.shape[1]))
    np.savetxt(path, values, "%.8g", ",", header=names, comments="")
    return path
