"""The paper's three data sets, and the model that it gives each."""

from dpsampler.arrays import Floats
from dpsampler.data import builtin
from dpsampler.model.spec import Model, paper_model

__all__ = ["info", "load", "model", "names"]


def names() -> list[str]:
    """The built-in data sets.

    Returns:
        The names that the other functions take.
    """
    return list(builtin.catalogue())


def info(name: str) -> dict[str, str]:
    """What a data set is, and where it comes from.

    Args:
        name: one of `names()`.

    Returns:
        Its axis "label", what it is "about", whom to "credit", and the paper's "prior" for it.

    Raises:
        InputError: if there is no such data set.
    """
    return builtin.entry(name)


def load(name: str) -> Floats:
    """A data set's values.

    Args:
        name: one of `names()`.

    Returns:
        A fresh array of shape (n,).

    Raises:
        InputError: if there is no such data set.

    Example:
        >>> import dpsampler
        >>> dpsampler.datasets.load("galaxy").shape
        (82,)
    """
    return builtin.values(name)


def model(name: str) -> Model:
    """The paper's model for a data set.

    Args:
        name: one of `names()`.

    Returns:
        A bounded model with 30 slots of equal weight, and the paper's conjugate prior.

    Raises:
        InputError: if there is no such data set.
    """
    return paper_model(name)
