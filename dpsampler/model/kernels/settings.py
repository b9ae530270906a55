"""The constants of a base measure, as users write them: "s=4,S=2,nu0=20,c=33.3"."""

import math
from collections.abc import Mapping

from dpsampler.arrays import Floats
from dpsampler.errors import InputError

Prior = str | Mapping[str, float] | None
ANY, POSITIVE = (-1e100, 1e100), (1e-210, 1e210)


def parse_prior(prior: Prior) -> tuple[str | None, dict[str, float]]:
    """The name that `prior` gives, if any, and its constants. Text is NAME, KEY=VALUE,... or NAME:KEY=..."""
    name = None
    if prior is None:
        pairs = []
    elif isinstance(prior, Mapping):
        pairs = [(str(key), str(value)) for key, value in prior.items()]
    elif isinstance(prior, str):
        text = prior.strip()
        if ":" in text or "=" not in text:
            name, _, text = (part.strip() for part in text.partition(":"))
        pairs = [(key.strip(), value) for key, _, value in (p.partition("=") for p in text.split(",") if text)]
    else:
        raise InputError(f"the prior is {prior!r}. Give text such as 's=4,S=2,nu0=20,c=33.3', or a dict.")
    settings: dict[str, float] = {}
    for key, value in pairs:
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"the prior gives {key!r} no finite number. Write constants as in s=4,S=2,nu0=20,c=33.3.")
        if key in settings:
            raise InputError(f"the prior sets {key} twice. Keep one; case matters.")
        settings[key] = number
    return name, settings


def format_prior(name: str, settings: Mapping[str, float]) -> str:
    return f"{name}:" + ",".join(f"{key}={value:.15g}" for key, value in settings.items())


def complete(
    settings: Mapping[str, float], defaults: dict[str, float], **ranges: tuple[float, float]
) -> dict[str, float]:
    """`defaults` overridden by `settings`. A constant with no range given is from 0.01 to a million."""
    for key, value in settings.items():
        low, high = ranges.get(key, (0.01, 1e6))
        if not low <= value <= high:
            allowed = "a positive number" if (low, high) == POSITIVE else f"a number from {low:g} to {high:g}"
            raise InputError(f"the prior's {key} is {value:g}. Give {allowed}.")
    return defaults | dict(settings)


def need_spread(y: Floats) -> None:
    if y.min() == y.max():
        raise InputError(
            f"every value is {y.min():g}, so the data give no scale to adapt a prior to. Check the column."
        )
