"""Names for the array types used throughout."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Arrays = dict[str, NDArray[Any]]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only, contiguous view: one numba type, whether or not the array is in shared memory."""
    view = np.ascontiguousarray(array).view(np.ndarray)
    view.flags.writeable = False
    return view


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start at a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size].reshape(shape)
