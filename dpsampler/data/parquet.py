"""Read a Parquet file, through pyarrow. Only the columns that are needed are unpacked."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpsampler.data import limits
from dpsampler.data.choice import Content
from dpsampler.data.observations import Observations
from dpsampler.data.options import ReadOptions
from dpsampler.data.typed import typed_table
from dpsampler.data.wording import quoted
from dpsampler.errors import InputError

_BYTES_PER_VALUE = 8
_LONGEST_TEXT = 100  # Characters that are kept of a text: more than any number has.


def parquet_table(data: bytes, options: ReadOptions) -> Observations:
    """The chosen columns of the file in `data`, or the only one that holds measurements."""
    with _explained():
        reader = _Reader(data)
    return typed_table(reader.names, reader.contents, reader.column, options, "row")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise InputError("Reading Parquet needs pyarrow. In the clone, run: pip install '.[parquet]'") from None
    except Exception as error:  # pyarrow raises OSError, ValueError and several of its own.
        raise InputError(
            "The Parquet file is damaged or encrypted, or has a type that pyarrow cannot read. "
            "Save it again, with the column as floats."
        ) from error


class _Reader:
    """The file's columns, and a count of the bytes that reading them has taken."""

    def __init__(self, data: bytes) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        file = parquet.ParquetFile(pa.BufferReader(data))
        self._schema, self._metadata, self._n_bytes = file.schema_arrow, file.metadata, 0
        self._groups = [file.metadata.row_group(index) for index in range(file.metadata.num_row_groups)]
        self._n_rows = max(file.metadata.num_rows, sum(group.num_rows for group in self._groups))
        limits.check_rows(self._n_rows)
        limits.check_columns(len(self._schema))
        self.names: list[str] = self._schema.names
        self.contents = [_content(field) for field in self._schema]
        # As a dictionary, a long text that is stored once and used in every row also takes its room only once.
        texts = [name for name, content in zip(self.names, self.contents, strict=True) if content is Content.TEXT]
        self._file = parquet.ParquetFile(pa.BufferReader(data), metadata=file.metadata, read_dictionary=texts)

    def column(self, index: int) -> NDArray[Any]:
        name = self.names[index]
        if self.contents[index] is Content.OTHER and str(self._schema[index].type) != "bool":
            raise InputError(
                f"Column {quoted(name)} holds values of type {quoted(str(self._schema[index].type))}. "
                "Choose a column of numbers."
            )
        with _explained():
            leaves = [leaf for leaf in range(self._metadata.num_columns) if self._file.schema.column(leaf).path == name]
            stored = sum(group.column(leaf).total_uncompressed_size for group in self._groups for leaf in leaves)
            self._n_bytes += max(stored, self._n_rows * _BYTES_PER_VALUE)
            limits.check_bytes(self._n_bytes, "Unpacked, the table")
            values = self._file.read([name], use_threads=False).column(self.names[:index].count(name))
            return np.concatenate([_array(chunk) for chunk in values.chunks]) if values.chunks else np.empty(0)


def _array(chunk: Any) -> NDArray[Any]:
    import pyarrow as pa

    if pa.types.is_dictionary(chunk.type):
        words = [word[:_LONGEST_TEXT] if isinstance(word, str) else word for word in chunk.dictionary.to_pylist()]
        return np.array([*words, None], dtype=object)[chunk.indices.cast(pa.int64()).fill_null(len(words)).to_numpy()]
    return np.asarray(chunk.to_numpy(zero_copy_only=False))


def _content(field: Any) -> Content:
    from pyarrow import types

    kind = field.type.value_type if types.is_dictionary(field.type) else field.type
    if field.name.startswith("__index_level_") and not types.is_nested(kind):
        return Content.ROW_LABELS
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return Content.NUMBERS
    if types.is_duration(kind) or types.is_time(kind):
        return Content.DURATIONS
    if types.is_temporal(kind):
        return Content.DATES
    if types.is_null(kind):
        return Content.EMPTY
    return Content.TEXT if "string" in str(kind) and not types.is_nested(kind) else Content.OTHER
