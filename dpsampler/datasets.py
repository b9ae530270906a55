"""The paper's three data sets, and the model that it gives each."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np

from dpsampler import checks
from dpsampler.arrays import Floats
from dpsampler.model.spec import Model

__all__ = ["info", "load", "model", "names"]

_HERE = Path(__file__).parent
_FOLDER = _HERE / "resources" if (_HERE / "resources").is_dir() else _HERE.parent / "resources"  # A checkout.


@cache
def _catalogue() -> dict[str, dict[str, str]]:
    return tomllib.loads((_FOLDER / "datasets.toml").read_text(encoding="utf-8"))


def names() -> list[str]:
    """The names that the other functions take."""
    return list(_catalogue())


def info(name: str) -> dict[str, str]:
    """A data set's axis `label`, what it is `about`, whom to `credit`, and the paper's `prior` for it."""
    return dict(_catalogue()[checks.choice("data set", name, _catalogue())])


def load(name: str) -> Floats:
    """A data set's values."""
    info(name)
    return np.array((_FOLDER / f"{name}.txt").read_text().split(), dtype=float)


def model(name: str) -> Model:
    """The paper's model for a data set: 30 slots of equal weight, and its conjugate prior."""
    return Model(weights="equal", prior=info(name)["prior"])
