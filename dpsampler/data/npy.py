"""Read a NumPy .npy file."""

import io
import math
import warnings
from collections.abc import Sequence
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpsampler.data import limits
from dpsampler.data.columns import named_columns
from dpsampler.data.memory import columns_table, split_columns
from dpsampler.data.observations import Observations, default_names
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError


def npy_table(data: bytes, wanted: Sequence[str]) -> Observations:
    """The `wanted` columns of the array in `data`, or its only numeric one."""
    names, columns = split_columns(_load(data))
    if wanted:
        chosen = named_columns(names, wanted)
    else:
        numeric = [index for index, column in enumerate(columns) if column.dtype.kind in "fiu"]
        chosen = numeric or list(range(len(columns)))
        if len(chosen) > 1:
            labels = listed([quoted(names[index]) if names[index] else str(index + 1) for index in chosen])
            raise InputError(f"The array has several columns: {labels}. Choose with --column.")
    defaults = default_names(chosen)
    return columns_table(
        [names[index] or default for index, default in zip(chosen, defaults, strict=True)],
        [columns[index] for index in chosen],
    )


def _load(data: bytes) -> NDArray[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # NumPy warns about files that Python 2 wrote.
            _check_header(data)
            return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, SyntaxError, TokenError):
        raise InputError("The .npy file is damaged or cut short. Save it again with numpy.save.") from None


def _check_header(data: bytes) -> None:
    """Check the stated shape before NumPy allocates room for it."""
    file, formats = io.BytesIO(data), np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            "The .npy file holds pickled Python objects, which are not safe to load. "
            "Save it again with numpy.save(path, array.astype(float))."
        )
    limits.check_rows(shape[0] if shape else 0)
    limits.check_bytes(math.prod(shape) * dtype.itemsize, "The array")
