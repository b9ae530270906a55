"""The manual's pages, and the examples in them."""

import re
from typing import NamedTuple

from tests.harness import HERE

ROOT = HERE.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


class Block(NamedTuple):
    language: str
    text: str


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page):
    return [Block(*found) for found in re.findall(r"^```(\S*)[^\n]*\n(.*?)^```", text_of(page), re.M | re.S)]


def python_blocks(page):
    return [block.text for block in blocks(page) if block.language == "python"]
