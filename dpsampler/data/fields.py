"""Split lines of text into cells, given the separator."""

import csv
import re
from collections.abc import Iterator, Sequence

from dpsampler.data.grid import SPACES, Row

_QUOTED = re.compile(r'"(?:[^"]|"")*+"')
_TOKEN = re.compile(r'"(?:[^"]|"")*+"|[^ \t]+')
_REMARK = re.compile(r"[ \t]# .*")
_PADDING_AFTER_QUOTE = re.compile(r'" +(?=[,;|\t]|$)')


def split_rows(lines: Sequence[str], separator: str | None) -> Iterator[Row]:
    """The lines that are not blank, as rows. A quoted cell may run over several lines."""
    index = 0
    while index < len(lines):
        line, n_lines = lines[index], 1
        if line.strip():
            if separator is None or separator == SPACES:
                cells = _split_on_blanks(line, separator)
            elif '"' in line:
                cells, n_lines = _split_quoted(lines, index, separator)
            else:
                cells = line.split(separator)
            yield Row(index + 1, [cell.strip() for cell in cells])
        index += n_lines


def split_line(line: str, separator: str | None) -> list[str]:
    """The cells of a single line."""
    return next(split_rows([line], separator), Row(1, [])).cells


def _split_on_blanks(line: str, separator: str | None) -> list[str]:
    if '"' not in line and "#" in line and line.lstrip()[0] in "+-.0123456789":
        line = _REMARK.sub("", line)
    cells = [line.strip()] if separator is None else _TOKEN.findall(line)
    if '"' in line:
        return [cell[1:-1].replace('""', '"') if _QUOTED.fullmatch(cell) else cell for cell in cells]
    return cells


def _split_quoted(lines: Sequence[str], index: int, separator: str) -> tuple[list[str], int]:
    """The cells of the record that starts at `lines[index]`, and how many lines it takes."""
    rest = (_PADDING_AFTER_QUOTE.sub('"', lines[i]) + "\n" for i in range(index, len(lines)))
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        # A quote that is never closed stays in its cell, where it cannot swallow the rows below.
        return lines[index].split(separator), 1
