"""An A4 page, filled from the top down with headings, paragraphs and rows of captioned panels."""

import textwrap
import threading
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from dpsampler._version import __version__
from dpsampler.report.fonts import lacking_message, provide_fonts
from dpsampler.runtime.files import StrPath, writing

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PINK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
GREY, INK = "#CCCCCC", "#222222"

WIDTH, HEIGHT, MARGIN = 8.27, 11.69, 0.75  # Inches, like every length here.
_GUTTER, _AXIS_LEFT, _AXIS_BELOW = 0.25, 0.62, 0.47
_STYLE = {
    "font.size": 8.5,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "legend.fontsize": 8,
    # Text stays text, to be searched and copied. Type 3 is much quicker to embed, but only from 3.11 holds Greek too.
    "pdf.fonttype": 3 if matplotlib.__version_info__ >= (3, 11) else 42,
}

_WIDE_LETTER = 1.85  # A Chinese, Japanese or Korean character is an em wide, and so this many average letters.
_style_lock = threading.RLock()  # matplotlib has one style for all threads, and two changes would restore it wrongly.

Panel = tuple[str, Callable[[Axes], object], str]  # A title, what draws it, and a caption.


def width_of(text: str) -> float:
    """In average letters."""
    return sum(_WIDE_LETTER if unicodedata.east_asian_width(letter) in ("W", "F") else 1 for letter in text)


def printable(text: str, most: int = 2000) -> str:
    """A user's text on one line, with no control characters, cut to the width of `most` letters."""
    text = "".join(" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in text[: most + 1])
    if width_of(text) <= most:
        return text
    return text[: sum(width <= most - 1 for width in accumulate(map(width_of, text)))] + "…"


def short_name(name: str, most: int) -> str:
    """The same for a column's name, which is cut in the middle: those of a wide table often differ only at the end."""
    if width_of(name := printable(name)) <= most:
        return name
    end = printable(name[::-1], most // 3 + 1)[-2::-1]
    return printable(name, most - round(width_of(end))) + end


def _wrapped(text: str, width: float, size: float) -> list[str]:
    em = 0.55 + 0.16 * sum(map(str.isdigit, text)) / max(len(text), 1)  # Digits are wider than most letters.
    text, letters = printable(text), width * 72 / (em * size)
    for most in range(int(letters), 0, -1):  # textwrap counts characters, however wide.
        lines = textwrap.wrap(text, most, break_on_hyphens=False)
        if all(width_of(line) <= letters for line in lines):
            break
    return lines


def fixed_labels(ax: Axes) -> list[Text]:
    """Those of the upright axis's ticks, if they were placed by hand. Others are numbers, and slow to make."""
    return ax.get_yticklabels() if isinstance(ax.yaxis.get_major_locator(), FixedLocator) else []


class Page:
    def __init__(self, heading: str) -> None:
        self.figure = Figure(figsize=(WIDTH, HEIGHT))
        self._top = MARGIN
        self._top += self._write([printable(heading, 52)], MARGIN, self._top, 15, weight="bold") + 0.06

    def paragraph(self, text: str, size: float = 9, **style: Any) -> None:
        self._top += self._write(_wrapped(text, WIDTH - 2 * MARGIN, size), MARGIN, self._top, size, **style) + 0.12

    def note(self, text: str) -> None:
        self.paragraph(text, 7.5, color="#555555")

    def section(self, title: str) -> None:
        self._top += 0.06
        self.paragraph(title, 10.5, weight="bold")

    def facts(self, facts: Mapping[str, str], indent: float = 1.25, most: int = 8) -> None:
        """Each is cut short after `most` lines."""
        for label, text in facts.items():
            self._write([label], MARGIN, self._top, 8.5, weight="bold")
            lines = _wrapped(text, WIDTH - 2 * MARGIN - indent, 8.5)
            lines = lines if len(lines) <= most else [*lines[: most - 1], lines[most - 1] + " …"]
            self._top += self._write(lines, MARGIN + indent, self._top, 8.5) + 0.04
        self._top += 0.1

    def table(self, rows: list[list[str]], size: float = 8) -> None:
        """Under a bold first row, with columns aligned at the right and spread over the page."""
        columns = list(zip(*rows, strict=True))
        lengths = [max(map(width_of, column)) + 2 for column in columns]
        unit, right = (WIDTH - 2 * MARGIN) / sum(lengths), MARGIN
        size = min(size, unit * 72 / 0.6)
        for column, length in zip(columns, lengths, strict=True):
            right += unit * length
            height = self._write([column[0]], right, self._top, size, ha="right", weight="bold")
            height += self._write(list(column[1:]), right, self._top + height, size, ha="right")
        self._top += height + 0.1

    def panels(self, height: float, *panels: Panel) -> None:
        """A row of plots, each `height` tall, between its title and its caption."""
        width = (WIDTH - 2 * MARGIN + _GUTTER) / len(panels) - _GUTTER
        bottom, deepest = self._top + 0.34 + height, 0.0
        for place, (title, draw, caption) in enumerate(panels):
            left = MARGIN + place * (width + _GUTTER)
            self._write([title], left, self._top, 9.5, weight="bold")
            box = (
                (left + _AXIS_LEFT) / WIDTH,
                1 - bottom / HEIGHT,
                (width - _AXIS_LEFT) / WIDTH,
                height / HEIGHT,
            )
            ax = self.figure.add_axes(box)
            ax.locator_params("x", nbins=9 if len(panels) == 1 else 5)  # Ticks take a third of the drawing time.
            ax.locator_params("y", nbins=4)
            draw(ax)
            lines = _wrapped(caption, width, 7.5)
            deepest = max(deepest, self._write(lines, left, bottom + _AXIS_BELOW, 7.5, color="#555555"))
        self._top = bottom + _AXIS_BELOW + deepest + 0.2

    @property
    def room(self) -> float:
        """The height that is left."""
        return HEIGHT - MARGIN - self._top

    def axes(self, left: float, down: float, width: float, height: float) -> Axes:
        """So far from the margin, and so far below what is already on the page. It takes no room until `skip`."""
        bottom = HEIGHT - self._top - down - height
        return self.figure.add_axes(((MARGIN + left) / WIDTH, bottom / HEIGHT, width / WIDTH, height / HEIGHT))

    def skip(self, height: float) -> None:
        self._top += height

    def skip_to(self, top: float) -> None:
        """Go on from there, below something that was drawn straight on the figure."""
        self._top = top

    def footnote(self, text: str) -> None:
        lines = _wrapped(text, WIDTH - 2 * MARGIN, 7)
        self._write(lines, MARGIN, HEIGHT - 0.58 - 0.13 * len(lines), 7, color=RED)

    def footer(self, text: str) -> None:
        self._write([text], MARGIN, HEIGHT - 0.55, 7, color="#777777")

    def texts(self) -> list[Text]:
        """All that may hold a user's words."""
        on_axes = ([ax.xaxis.label, ax.yaxis.label, *ax.texts, *fixed_labels(ax)] for ax in self.figure.axes)
        return [*self.figure.texts, *(text for texts in on_axes for text in texts)]

    def _write(self, lines: list[str], left: float, top: float, size: float, **style: Any) -> float:
        """Returns the height taken."""
        leading = 1.35 * size / 72
        for number, line in enumerate(lines):
            y = 1 - (top + (number + 0.8) * leading) / HEIGHT
            self.figure.text(left / WIDTH, y, line, size=size, parse_math=False, **style)
        return len(lines) * leading


@contextmanager
def document(path: StrPath, title: str, notice: Callable[[str], None] | None = None) -> Iterator[list[Page]]:
    """A list to put pages in. They are drawn in the report's own style, and written when the block ends.

    If no font has some of their characters, the first page says so, and `notice` is told.
    """
    pages: list[Page] = []
    with _style_lock, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield pages
        for number, page in enumerate(pages, 1):
            page.footer(f"{printable(title, 80)}  ·  page {number} of {len(pages)}")
        if lacking := provide_fonts(text for page in pages for text in page.texts()):
            pages[0].footnote(lacking_message(lacking))
            if notice:
                notice(lacking_message(lacking))
        about = {"Title": printable(title), "Creator": f"dpsampler {__version__}", "CreationDate": None}
        with writing(path) as temporary, open(temporary, "wb") as file, PdfPages(file, metadata=about) as pdf:
            for page in pages:
                pdf.savefig(page.figure)
