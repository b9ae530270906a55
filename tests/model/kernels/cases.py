"""Data and models that the tests of the kernels share."""

from functools import cache

import numpy as np

from tests.docs.pages import python_blocks
from tests.harness import HERE

FAITHFUL = np.loadtxt(HERE / "resources" / "faithful.csv", delimiter=",", skiprows=1)
IRIS = np.loadtxt(HERE / "resources" / "iris.csv", delimiter=",", skiprows=1, usecols=range(4))
GROUPS = {  # Rows that no cluster may join. The few eruptions of about three minutes are neither short nor long.
    "faithful": (FAITHFUL, FAITHFUL[:, 0] < 2.75, FAITHFUL[:, 0] > 3.25),
    "iris": (IRIS, np.arange(150) < 50, np.arange(150) >= 50),
}


def documented_code():
    """The definition of the beta kernel in docs/kernels.md, and the lines that use it."""
    return python_blocks("kernels.md")[:2]


@cache
def documented_kernel():
    names = {"__name__": "documented"}
    exec(documented_code()[0], names)
    return names["beta"]
