"""Saved runs: a NumPy archive of plain arrays and one JSON text, with no pickle. See docs/output.md.

A released format has to open for ever. To change it, raise `FORMAT`, teach `load_run` to bring the old one up
to date, and keep a small file of each in the tests.
"""

import json
import os
import zipfile
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from dpsampler.arrays import Arrays
from dpsampler.data.observations import Observations
from dpsampler.data.row_columns import ROLES
from dpsampler.errors import InputError
from dpsampler.model.alpha import Alpha
from dpsampler.model.custom import building, definition
from dpsampler.model.custom.kernel import CustomKernel
from dpsampler.model.kernels.base import BaseKernel
from dpsampler.model.mixtures import Mixtures
from dpsampler.model.registry import KERNELS, MODELS, observe
from dpsampler.model.spec import Model, as_plain
from dpsampler.posterior.run import Run
from dpsampler.runtime.files import StrPath, writing
from dpsampler.samplers.base import Outcome, Request

FORMAT = 3
_DIAGNOSTICS = "diagnostics."


def save_run(run: Run, path: StrPath) -> None:
    outcome = run.outcome
    figures = [field.name for field in fields(outcome) if field.name not in ("draws", "diagnostics", "rung")]
    header = {
        "format": FORMAT,
        "version": run.version,
        "title": run.title,
        "command": run.command,
        "columns": run.columns,
        "unit": run.observations.unit,
        "levels": run.observations.levels,
        "model": as_plain(run.model),
        "kernel": {"name": run.kernel.name, **_fields(run.kernel)},
        "weights": {"name": run.weights.name, **_fields(run.weights)},
        "request": asdict(run.request),
        "outcome": {name: getattr(outcome, name) for name in figures},
        "stages": run.stages,
    }
    arrays: Arrays = {"data": run.data, "k": outcome.draws.k, "table": outcome.draws.table}
    arrays |= {"kept": run.observations.kept, "lines": run.observations.lines}
    arrays |= run.observations.row_columns
    arrays |= {} if run.alpha is None else {"alpha": run.alpha}
    arrays |= {_DIAGNOSTICS + name: value for name, value in outcome.diagnostics.items()}
    text = np.frombuffer(json.dumps(header, default=lambda value: value.tolist()).encode(), np.uint8)
    with writing(path) as temporary, open(temporary, "wb") as file:
        np.savez(file, dpsampler=text, **arrays)  # type: ignore[arg-type]


def _fields(dataclass: Any) -> dict[str, Any]:
    """Of a kernel or of weights, less a user's functions."""
    plain = replace(dataclass, given=None) if isinstance(dataclass, CustomKernel) else dataclass
    return asdict(plain)


def _migrated(header: dict[str, Any]) -> dict[str, Any]:
    """Format 1 repeats the model's resolution among the kernel's fields. Formats 1 and 2 have no budget.

    Fields that an old format lacks take their defaults.
    """
    if header["format"] == 1:
        header["kernel"].pop("resolution", None)
    return header


def load_run(path: StrPath, given: definition.Kernel | None = None) -> Run:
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
                return _rebuild(_migrated(header), dict(archive), given)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {name}: {(error.strerror or str(error)).lower()}. Check the path.") from None
    except Exception as error:  # Damaged bytes can raise nearly anything.
        raise InputError(f"{name} is damaged ({error}). Restore it from a copy, or repeat the run.") from None


def _model_and_kernel(
    header: dict[str, Any], columns: int, given: definition.Kernel | None
) -> tuple[Model, BaseKernel]:
    saved = {key: _hashable(value) for key, value in header["kernel"].items()}
    if (name := saved.pop("name")) == CustomKernel.name:
        own = building.restore(CustomKernel(**saved), given) if given else CustomKernel(**saved)
        return Model(**header["model"] | {"kernel": own.given or building.placeholder(own)}), own
    model = Model(**header["model"])
    if given:
        raise InputError(f"the run was made with the built-in kernel {model.kernel}. Leave out `kernel`.")
    return model, {kind.name: kind for kind in KERNELS[str(model.kernel)] if kind.takes(columns)}[name](**saved)


def _rebuild(header: dict[str, Any], arrays: dict[str, np.ndarray], given: definition.Kernel | None) -> Run:
    data = arrays["data"]
    model, kernel = _model_and_kernel(header, data.shape[1], given)
    saved = header["weights"]
    saved |= {"alpha": Alpha(**saved["alpha"])} if "alpha" in saved else {}
    weights = {kind.name: kind for kind in MODELS[model.kind]}[saved.pop("name")](**saved)
    draws = Mixtures(arrays["k"], arrays["table"])
    if draws.table.shape != (draws.k.sum(), 1 + kernel.n_parameters):
        raise ValueError("its draws do not add up")
    kept, lines = arrays.get("kept", np.ones(len(data), bool)), arrays.get("lines", np.arange(1, len(data) + 1))
    if not kept.sum() == len(lines) == len(data):
        raise ValueError("its rows do not add up")
    levels = _hashable(header.get("levels", []))
    observations = Observations(
        data, tuple(header["columns"]), kept, lines, header.get("unit", "line"), (), levels=levels
    )
    observations = observations.with_row_columns({role: arrays[role] for role in ROLES if role in arrays})
    if any(len(values) != len(data) for values in observations.row_columns.values()):
        raise ValueError("its rows do not add up")
    diagnostics = {k.removeprefix(_DIAGNOSTICS): v for k, v in arrays.items() if k.startswith(_DIAGNOSTICS)}
    return Run(
        observations=observations,
        model=model,
        observation_model=observe(kernel, observations, model.resolution or 0.0),
        weights=weights,
        request=Request(**header["request"] | {"adjustable": tuple(header["request"].get("adjustable", ()))}),
        outcome=Outcome(draws, diagnostics=diagnostics, **header["outcome"]),
        alpha=arrays.get("alpha"),
        **{key: header[key] for key in ("stages", "title", "command", "version")},
    )


def _hashable(value: Any) -> Any:
    """JSON turns tuples into lists."""
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
