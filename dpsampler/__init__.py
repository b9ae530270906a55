"""Independent draws from the posterior of a Dirichlet process mixture, with a measured error.

The names in `__all__` are the public interface, with the modules `plots` and `estimator`. They are imported on first
use, so that `--help` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dpsampler._version import __version__
from dpsampler.errors import DPSamplerError, HopelessError, InputError, NotCertifiedWarning

if TYPE_CHECKING:
    from dpsampler import datasets
    from dpsampler import estimator as estimator
    from dpsampler import plots as plots
    from dpsampler.api.functions import load, sample
    from dpsampler.api.posterior import Posterior
    from dpsampler.data.public import Observations
    from dpsampler.model.custom.definition import Kernel
    from dpsampler.model.spec import Model
    from dpsampler.model.truncation import sticks_needed, truncation_bound
    from dpsampler.posterior.checking import LeaveOneOut
    from dpsampler.posterior.clusters import Clusters
    from dpsampler.posterior.state import State

__all__ = [
    "Clusters",
    "DPSamplerError",
    "HopelessError",
    "InputError",
    "Kernel",
    "LeaveOneOut",
    "Model",
    "NotCertifiedWarning",
    "Observations",
    "Posterior",
    "State",
    "__version__",
    "datasets",
    "load",
    "sample",
    "sticks_needed",
    "truncation_bound",
]

_HOMES = {
    "Clusters": "posterior.clusters",
    "Kernel": "model.custom.definition",
    "LeaveOneOut": "posterior.checking",
    "Model": "model.spec",
    "Observations": "data.public",
    "Posterior": "api.posterior",
    "State": "posterior.state",
    "datasets": "datasets",
    "estimator": "estimator",
    "load": "api.functions",
    "plots": "plots",
    "sample": "api.functions",
    "sticks_needed": "model.truncation",
    "truncation_bound": "model.truncation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dpsampler' has no attribute {name!r}")
    module = import_module(f"dpsampler.{_HOMES[name]}")
    return module if _HOMES[name] == name else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
