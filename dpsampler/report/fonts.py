"""Fonts for users' text in scripts that the font in use lacks, such as Chinese or Devanagari."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_INVISIBLE = ("Cc", "Cf", "Zl", "Zp")  # Categories of characters that need no glyph.
_NO_LETTERS = re.compile("lastresort|color.*emoji")  # Files of boxes, and of pictures that matplotlib cannot embed.
_NAMED = 3  # Characters, in the message on those that no font has.
_REGULAR = 400  # The weight.


def provide_fonts(texts: Iterable[Text]) -> set[str]:
    """Give each text whatever installed fonts its characters need. Returns the characters that none has."""
    lacking: set[str] = set()
    for text in texts:
        if text.get_text().isascii():
            continue
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        wanted = {letter for letter in text.get_text() if unicodedata.category(letter) not in _INVISIBLE}
        fonts, left = _fallbacks(frozenset(wanted - _held(own, wanted)))
        if fonts:
            text.set_fontfamily([*text.get_fontfamily(), *(_family(font, text.get_fontweight()) for font in fonts)])
        lacking |= left
    return lacking


def lacking_message(characters: set[str]) -> str:
    named = ", ".join(f"U+{ord(letter):04X}" for letter in sorted(characters)[:_NAMED])
    more = f" and {len(characters) - _NAMED} more" if len(characters) > _NAMED else ""
    return (
        f"No installed font has some characters in the names ({named}{more}), so they are drawn as boxes. "
        "Install one that does, such as a Noto font, and draw again."
    )


def _held(font: FT2Font, characters: Iterable[str]) -> set[str]:
    return {letter for letter in characters if font.get_char_index(ord(letter))}


@cache
def _fallbacks(characters: frozenset[str]) -> tuple[list[FontEntry], set[str]]:
    """A few fonts that have the characters between them, and the characters that are left."""
    chosen, left = [], set(characters)
    offers = list(_offers(characters)) if characters else []
    while offers := [(entry, held & left) for entry, held in offers if held & left]:
        entry, held = max(offers, key=lambda offer: (len(offer[1]), _plainness(offer[0])))
        chosen.append(entry)
        left -= held
    return chosen, left


def _offers(characters: frozenset[str]) -> Iterator[tuple[FontEntry, set[str]]]:
    for path in _font_files():
        with suppress(Exception):  # A damaged font, or one of bitmaps, can raise nearly anything.
            font = FT2Font(path)
            if font.scalable and (held := _held(font, characters)):
                yield font_manager.ttfFontProperty(font), held


def _font_files() -> list[str]:
    """matplotlib's list misses fonts installed after it was made. Of its own fonts, only DejaVu's are for text."""
    own = matplotlib.get_data_path()
    paths = {entry.fname for entry in fontManager.ttflist} | set(font_manager.findSystemFonts())
    names = {path: os.path.basename(path).lower() for path in map(str, paths)}
    return sorted(
        path
        for path, name in names.items()
        if not _NO_LETTERS.search(name) and (not path.startswith(own) or name.startswith("dejavu"))
    )


def _plainness(entry: FontEntry) -> tuple[bool, float, bool]:
    """Greater for a font that looks more like the report's own."""
    weight = font_manager.weight_dict.get(str(entry.weight), entry.weight)
    return entry.style == "normal", -abs(float(weight) - _REGULAR), "serif" not in entry.name.lower()


def _family(entry: FontEntry, weight: str | int) -> str:
    """A family of that one file, listed under the weight that is wanted, of which matplotlib would else complain."""
    name = f"{os.path.basename(entry.fname)} {weight} for dpsampler"
    if not any(listed.name == name for listed in fontManager.ttflist):
        fontManager.ttflist.append(replace(entry, name=name, weight=weight))
    return name
