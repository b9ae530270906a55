"""The PDF report. Only this package and `dpsampler.plots` import matplotlib."""

import os
import sys
from contextlib import suppress


def _import_matplotlib() -> None:
    """Import it even if MPLBACKEND names a backend that is not installed, at which it would refuse.

    A notebook sets that variable for every program that it starts, whatever their environment holds.
    """
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


_import_matplotlib()
