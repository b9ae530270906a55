"""Saved runs: a NumPy archive of plain arrays and one JSON text, with no pickle. See docs/saved-runs.md.

A released format has to open for ever. To change it, raise `FORMAT`, teach `load_run` to bring the old one up
to date, and keep a small file of each in the tests.
"""

import json
import os
import zipfile
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from dpsampler.errors import InputError
from dpsampler.files import StrPath, writing
from dpsampler.methods.base import Outcome, Request
from dpsampler.model.alpha import Alpha
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.registry import KERNELS, MODELS
from dpsampler.model.spec import Model
from dpsampler.posterior.run import Run

FORMAT = 1
_DIAGNOSTICS = "diagnostics."
_OPTIONAL = ("alpha", "kept", "lines")


def save_run(run: Run, path: StrPath) -> None:
    outcome = run.outcome
    figures = [field.name for field in fields(outcome) if field.name not in ("draws", "diagnostics")]
    header = {
        "format": FORMAT,
        "version": run.version,
        "title": run.title,
        "command": run.command,
        "columns": run.columns,
        "model": asdict(run.model),
        "kernel": {"name": run.kernel.name, **_fields(run.kernel)},
        "weights": {"name": run.weights.name, **_fields(run.weights)},
        "request": asdict(run.request),
        "outcome": {name: getattr(outcome, name) for name in figures},
        "stages": run.stages,
    }
    arrays = {"data": run.data, "k": outcome.draws.k, "table": outcome.draws.table}
    arrays |= {name: value for name in _OPTIONAL if (value := getattr(run, name)) is not None}
    arrays |= {_DIAGNOSTICS + name: value for name, value in outcome.diagnostics.items()}
    text = np.frombuffer(json.dumps(header, default=lambda value: value.tolist()).encode(), np.uint8)
    with writing(path) as temporary, open(temporary, "wb") as file:
        np.savez(file, dpsampler=text, **arrays)  # type: ignore[arg-type]


def _fields(dataclass: Any) -> dict[str, Any]:
    """`asdict`, for kernels and weights, whose abstract classes are no dataclasses to a type checker."""
    return asdict(dataclass)


def load_run(path: StrPath) -> Run:
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            if not zipfile.is_zipfile(file):
                raise InputError(f"{name} is not a saved run, or was cut short. Save one with --out RUN.npz.")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                if "dpsampler" not in archive:
                    raise InputError(f"{name} is an archive, but no saved run. Save one with --out RUN.npz.")
                header = json.loads(archive["dpsampler"].tobytes())
                if header["format"] > FORMAT:
                    raise InputError(f"{name} was saved by dpsampler {header['version']}. Upgrade to open it.")
                return _rebuild(header, dict(archive))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {name}: {(error.strerror or str(error)).lower()}. Check the path.") from None
    except Exception as error:  # Damaged bytes can raise nearly anything.
        raise InputError(f"{name} is damaged ({error}). Restore it from a copy, or repeat the run.") from None


def _rebuild(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Run:
    model, data = Model(**header["model"]), arrays["data"]
    kernels = {kind.name: kind for kind in KERNELS[model.kernel] if kind.takes(data.shape[1])}
    kernel = kernels[header["kernel"].pop("name")](**{k: _hashable(v) for k, v in header["kernel"].items()})
    saved = header["weights"]
    saved |= {"alpha": Alpha(**saved["alpha"])} if "alpha" in saved else {}
    weights = {kind.name: kind for kind in MODELS[model.kind]}[saved.pop("name")](**saved)
    draws = Mixtures(arrays["k"], arrays["table"])
    if draws.table.shape != (draws.k.sum(), 1 + kernel.width):
        raise ValueError("its draws do not add up")
    if "kept" in arrays and not arrays["kept"].sum() == len(arrays["lines"]) == len(data):
        raise ValueError("its rows do not add up")
    diagnostics = {k.removeprefix(_DIAGNOSTICS): v for k, v in arrays.items() if k.startswith(_DIAGNOSTICS)}
    return Run(
        data=data,
        columns=tuple(header["columns"]),
        model=model,
        kernel=kernel,
        weights=weights,
        request=Request(**header["request"]),
        outcome=Outcome(draws, diagnostics=diagnostics, **header["outcome"]),
        alpha=arrays.get("alpha"),
        kept=arrays.get("kept"),
        lines=arrays.get("lines"),
        **{key: header[key] for key in ("stages", "title", "command", "version")},
    )


def _hashable(value: Any) -> Any:
    """JSON turns tuples into lists."""
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
