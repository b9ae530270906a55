"""The manual as a site: `sphinx-build -W docs build/html`. It needs the `docs` extra, and no network."""

from pathlib import Path

import dpsampler

project = "dpsampler"
author = copyright = "The dpsampler maintainers"
release = dpsampler.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3  # So that links to headings work here as they do in plain Markdown.
smartquotes = False  # They would turn the -- of a flag into a dash.

default_role = "literal"  # Docstrings mark code as Markdown does.
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # The docstrings give types and shapes in words.
napoleon_use_ivar = True

_LINKS = {"](docs/": "](", "](CHANGELOG.md": "](changelog.md", "](CITATION": "](../CITATION", "](LIC": "](../LIC"}


def _front_page(app, name, source):
    """Make the README the front page, and point links from it and to it at their places in the site."""
    source[0] = source[0].replace("](../README.md", "](index.md")
    if name == "index":
        readme = Path(__file__).parents[1] / "README.md"
        app.env.note_dependency(readme)
        text = readme.read_text(encoding="utf-8")
        for old, new in _LINKS.items():
            text = text.replace(old, new)
        source[0] = f"{text}\n{source[0]}"


def setup(app):
    app.connect("source-read", _front_page)
