"""The paper's three data sets, and the model that it gives each."""

from dpsampler.arrays import Floats
from dpsampler.data import builtin
from dpsampler.model.spec import Model, paper_model

__all__ = ["info", "load", "model", "names"]


def names() -> list[str]:
    """The names that the other functions take."""
    return list(builtin.catalogue())


def info(name: str) -> dict[str, str]:
    """A data set's axis `label`, what it is `about`, whom to `credit`, and the paper's `prior` for it."""
    return builtin.entry(name)


def load(name: str) -> Floats:
    """A data set's values."""
    return builtin.values(name)


def model(name: str) -> Model:
    """The paper's model for a data set: 30 slots of equal weight, and its conjugate prior."""
    return paper_model(name)
