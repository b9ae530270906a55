"""Turn the text of a file into a grid."""

import re
from itertools import islice

from dpsampler.data import limits
from dpsampler.data.fields import split_line, split_rows
from dpsampler.data.grid import SAMPLE_ROWS, Grid, Row
from dpsampler.data.separators import find_separator
from dpsampler.data.source import SAVE_AS
from dpsampler.errors import InputError

# Spreadsheets write failed formulas with a leading "#": those lines are data.
_COMMENT = re.compile(r"\s*#(?!N/?[AV]\b|[A-Z/0]+[!?]|#{3,}\s*(?:[,;\t]|$))|\s*#{9,}\s*$")
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"(?:[^"]|"")*+$')
_FENCE = re.compile(r"\s*```\w*\s*$")
_DECLARATION = re.compile(r'"?sep=([,;|\t])"?[,; ]*', re.IGNORECASE)
_MARKUP = re.compile(r'\s*(?:\{\s*"|\[\s*(?:[\[{]|[-\d.eE]+\s*,)|<(?:\?xml|!doctype|html|table))', re.I)


def text_grid(text: str, decimal: str | None, choosing: bool) -> Grid:
    """The grid of `text`. `decimal` and `choosing` are as in `find_separator`."""
    if _MARKUP.match(text):
        raise InputError(f"This is JSON, XML or HTML, not a table. {SAVE_AS}")
    # A quick bound that leaves room for titles and blank lines. The data rows are counted exactly later.
    limits.check_rows((text.count("\n") - SAMPLE_ROWS) // 2)
    lines = text.split("\n")
    limits.check_rows(len(lines) - lines.count("") - text.count("\n#") - SAMPLE_ROWS)

    declared = _DECLARATION.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    remarks = _blank_comments(lines) if "#" in text or "```" in text else {}
    sample = list(islice((line for line in lines if line.strip()), SAMPLE_ROWS))
    if not sample:
        cause = "holds only comments (lines that start with #)" if remarks else "is empty"
        raise InputError(f"The input {cause}. Give at least one row of numbers.")
    limits.check_columns(max(_most_fields(line) for line in sample))
    separator, notices = (declared[1], []) if declared else find_separator(_join_quoted(sample), decimal, choosing)
    comments = [Row(line, split_line(remark, separator)) for line, remark in remarks.items()]
    return Grid(lambda: split_rows(lines, separator), "line", separator, comments, notices)


def _blank_comments(lines: list[str]) -> dict[int, str]:
    """Blank out comments and Markdown fences in place, and return the comments' text by line."""
    remarks = {}
    for index, line in enumerate(lines):
        if _COMMENT.match(line):
            remarks[index + 1], lines[index] = line.lstrip().lstrip("#"), ""
        elif _FENCE.match(line):
            lines[index] = ""
    return remarks


def _join_quoted(lines: list[str]) -> list[str]:
    """The lines, with those that one quoted cell runs over made into one."""
    records: list[str] = []
    for line in lines:
        if records and records[-1].count('"') % 2 and _OPEN_QUOTE.search(records[-1]):
            records[-1] += " " + line
        else:
            records.append(line)
    unclosed = records[-1].count('"') % 2
    return lines if unclosed else records


def _most_fields(line: str) -> int:
    """The most fields that any one separator would give."""
    return max(*map(line.count, ",;|\t"), len(line.split(maxsplit=limits.MAX_COLUMNS)) - 1) + 1
