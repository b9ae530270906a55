"""Read a NumPy .npy file."""

import io
import math
import warnings
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpsampler.data import limits
from dpsampler.data.memory import split_columns
from dpsampler.data.observations import Observations
from dpsampler.data.options import ReadOptions
from dpsampler.data.typed import content_of, typed_table
from dpsampler.errors import InputError

_LONGEST_HEADER = 100 * limits.MAX_COLUMNS  # Bytes. NumPy's own limit is passed at about 600 fields.


def npy_table(data: bytes, options: ReadOptions) -> Observations:
    """The chosen columns of the array in `data`, or the only one that holds measurements."""
    names, columns = split_columns(_load(data))
    return typed_table(names, list(map(content_of, columns)), columns.__getitem__, options, "position")


def _load(data: bytes) -> NDArray[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # NumPy warns about files that Python 2 wrote.
            _check_header(data)
            return np.asarray(np.load(io.BytesIO(data), allow_pickle=False, max_header_size=_LONGEST_HEADER))
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, SyntaxError, TokenError, RecursionError):
        raise InputError("The .npy file is damaged or cut short. Save it again with numpy.save.") from None


def _check_header(data: bytes) -> None:
    """Check the stated shape before NumPy allocates room for it."""
    file, formats = io.BytesIO(data), np.lib.format
    old = formats.read_magic(file) == (1, 0)
    if not old and len(data) > int.from_bytes(data[8:12], "little") > _LONGEST_HEADER:
        raise InputError("The list of the array's fields is too long to read. Save only the fields that you need.")
    read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
    shape, _, dtype = read_header(file, max_header_size=_LONGEST_HEADER)
    limits.check_columns(len(dtype.names or ()))
    if dtype.hasobject:
        raise InputError(
            "The .npy file holds pickled Python objects, which are not safe to load. "
            "Save it again with numpy.save(path, array.astype(float))."
        )
    limits.check_rows(shape[0] if shape else 0)
    limits.check_bytes(math.prod(shape) * dtype.itemsize, "The array")
