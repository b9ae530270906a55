"""Choose the column to read when the user names none, and say why the others were passed over."""

from collections.abc import Collection, Sequence
from enum import Enum

from dpsampler.data import roles
from dpsampler.data.columns import labels
from dpsampler.data.wording import listed, quoted
from dpsampler.errors import InputError


class Content(Enum):
    """What a column holds, in the words of a notice."""

    NUMBERS = "numbers"
    IDENTIFIER = "consecutive whole numbers, so an identifier"
    ROW_LABELS = "row labels"
    DURATIONS = "durations or times"
    NEARLY_NUMBERS = "not all bare numbers"
    DATES = "dates"
    TEXT = "text"
    OTHER = "not numbers"
    EMPTY = "empty"
    COUNTS = "the counts"
    TAKEN = "given to another flag"


def choose_column(
    names: Sequence[str], contents: Sequence[Content], samples: dict[int, roles.Sample], advice: str = ""
) -> tuple[int, list[str]] | None:
    """The index of the one column that holds measurements, and a notice. None if no column has any numbers.

    Args:
        names: One a column, empty for a column without a name.
        contents: What each column holds.
        samples: The first values of the numeric columns, by index.
        advice: What to add if there are several to choose from.
    """

    def holding(*wanted: Content) -> list[int]:
        return [column for column, content in enumerate(contents) if content in wanted]

    if Content.COUNTS in contents:  # The values of a frequency table can be consecutive.
        contents = [Content.NUMBERS if content is Content.IDENTIFIER else content for content in contents]
    numeric, identifiers = holding(Content.NUMBERS), holding(Content.IDENTIFIER)
    rivals = holding(Content.DURATIONS, Content.NEARLY_NUMBERS)
    choose = f"Choose with --column {'NAME' if any(names) else 'NUMBER'}."
    if len(numeric) + len(identifiers) == 2:
        _refuse_frequency_table(names, numeric + identifiers, samples, choose)
    # Plain numbers win over a column of times, unless the file is a list of results, which its identifier shows.
    candidates = numeric if numeric and not identifiers else sorted(numeric + rivals)
    if len(candidates) > 1:
        advice = advice or " To fit them together, give --all-columns." * (len(numeric) > 1)
        raise InputError(
            f"Several columns hold numbers: {labels(names, sorted(candidates + identifiers))}. {choose}{advice}"
        )
    padding = holding(Content.ROW_LABELS, Content.TAKEN) + [
        column for column in holding(Content.EMPTY) if not names[column]
    ]
    if not candidates and len(padding) == len(names) - 1:
        candidates = identifiers
    if not candidates and identifiers:
        raise InputError(
            f"No column looks like measurements: {reasons(names, contents, ())}. To fit one all the same, name it "
            "with --column."
        )
    if not candidates:
        return None
    (chosen,) = candidates
    return chosen, passed_over(names, contents, chosen)


def with_roles(contents: Sequence[Content], located: Sequence[tuple[str, int]]) -> list[Content]:
    """`contents`, in which the columns that have a role are no longer candidates."""
    taken = {column: Content.COUNTS if role == "counts" else Content.TAKEN for role, column in located}
    return [taken.get(column, content) for column, content in enumerate(contents)]


def passed_over(names: Sequence[str], contents: Sequence[Content], chosen: int) -> list[str]:
    """The notice of a choice, if there was one to make."""
    others = reasons(names, contents, [chosen])
    if not others:
        return []
    only = (
        ", the only numeric one," if contents[chosen] is Content.NUMBERS and Content.IDENTIFIER not in contents else ""
    )
    return [f"Read column {labels(names, [chosen])}{only} and passed over {others}; to read another, give --column."]


def reasons(names: Sequence[str], contents: Sequence[Content], chosen: Collection[int]) -> str:
    """The other columns, by what they hold."""
    groups: dict[Content, list[int]] = {}
    for column, content in enumerate(contents):
        if (
            column not in chosen
            and content not in (Content.COUNTS, Content.TAKEN)
            and (names[column] or content is not Content.EMPTY)
        ):
            groups.setdefault(content, []).append(column)
    return ", ".join(
        f"{listed([quoted(names[c]) if names[c] else f'column {c + 1}' for c in columns], 6)} ({content.value})"
        for content, columns in groups.items()
    )


def _refuse_frequency_table(
    names: Sequence[str], pair: Sequence[int], samples: dict[int, roles.Sample], choose: str
) -> None:
    """The values of a frequency table can be consecutive, and its counts would then be the only column left."""
    for measured, counts in (pair, pair[::-1]):
        if measured in samples and counts in samples and roles.is_frequency_table(samples[measured], samples[counts]):
            raise InputError(
                f"Several columns hold numbers: {labels(names, sorted(pair))}. Column {labels(names, [counts])} looks "
                f"like the frequencies of {labels(names, [measured])}: if so, give --counts "
                f"{labels(names, [counts])}. If not: {choose[0].lower()}{choose[1:]}"
            )


def frequency_tables(samples: dict[int, roles.Sample], chosen: Sequence[int]) -> list[tuple[str, str]]:
    """The names of values and of their frequencies, where just one of the two columns is among the `chosen`."""
    tables = []
    for other, sample in samples.items():
        for own in (samples[column] for column in chosen if column in samples and other not in chosen):
            named = roles.is_named_as_frequency(sample.name) and roles.could_count(sample.values)
            if named or roles.is_frequency_table(own, sample):
                tables.append((own.name or "y", sample.name or str(other + 1)))
            elif roles.is_frequency_table(sample, own):
                tables.append((sample.name or str(other + 1), own.name or "y"))
    return tables
