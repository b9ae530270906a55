"""What the paper sets and prints for its three data sets, which are recognized by their values."""

from typing import Any

import numpy as np

from dpsampler.data import as_observations, builtin
from dpsampler.model.problem import Problem
from dpsampler.model.spec import paper_model, resolve


def record(name: str) -> dict[str, Any]:
    """A data set's `settings`, and its `printed` P(K) by method."""
    return builtin.catalogue("paper")[name]


def data_set(problem: Problem) -> str | None:
    """The name of the paper's data set that a problem has, in any order."""
    for name in builtin.catalogue():
        y = np.sort(builtin.values(name))[:, None]
        if (problem.n, len(problem.y)) == y.shape:
            standardized = problem.observation_model.standardized(y)[0]
            if np.abs(standardized - problem.rows).max() <= 1e-9 * np.ptp(standardized):
                return name
    return None


def printed(problem: Problem) -> dict[str, dict[int, float]]:
    """The paper's P(K) from each of its runs, if both the data and the model are the paper's."""
    name = data_set(problem)
    if name is None:
        return {}
    theirs = resolve(paper_model(name), as_observations(builtin.values(name)))[1]
    if (theirs.kernel, theirs.weights) != (problem.kernel, problem.weights):
        return {}
    return {run: {int(k): p for k, p in table.items()} for run, table in record(name)["printed"].items()}
