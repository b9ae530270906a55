"""The files that ship with the package: the paper's three data sets, and its settings."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dpsampler import checks
from dpsampler.arrays import Floats

_PACKAGE = Path(__file__).parents[1]
_FOLDER = _PACKAGE / "resources" if (_PACKAGE / "resources").is_dir() else _PACKAGE.parent / "resources"  # A checkout.


@cache
def catalogue(file: str = "datasets") -> dict[str, dict[str, Any]]:
    """One of the TOML files, each of which has a table for each data set."""
    return tomllib.loads((_FOLDER / f"{file}.toml").read_text(encoding="utf-8"))


def entry(name: str) -> dict[str, str]:
    return dict(catalogue()[checks.choice("data set", name, catalogue())])


def values(name: str) -> Floats:
    entry(name)
    return np.array((_FOLDER / f"{name}.txt").read_text().split(), dtype=float)
