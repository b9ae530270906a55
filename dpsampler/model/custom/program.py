"""Compiling a user's two densities into the functions that a kernel has to provide.

The machine code is kept in this process only, by fingerprint. The family's constants are each `Parameter` in turn.
"""

import builtins
import dis
import inspect
import math
import re
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from dpsampler.arrays import Floats
from dpsampler.compiled import vector
from dpsampler.compiled.fields import Fields
from dpsampler.compiled.jit import Compiled, Signature, entry, inline, inner, linked
from dpsampler.errors import InputError
from dpsampler.model.custom import snapshot
from dpsampler.model.custom.bounds import one_from_free
from dpsampler.model.kernels import base
from dpsampler.model.kernels.base import KernelCode

NOTHING = -1e100  # The log of a zero density: finite, so that it can be multiplied by a count of zero.


class Parameter(NamedTuple):
    low: float
    high: float
    scale: float


_parameter, _STRIDE = Fields(Parameter), len(Parameter._fields)


class Program(NamedTuple):
    log_density: Compiled
    log_prior: Compiled


_programs: dict[str, Program] = {}


@inline
def _log(value: float) -> float:
    """`math.log` with no call, so that a loop over the data vectorizes."""
    x = np.float64(value)
    tiny = x < 1e-290
    usual = vector.log(x * 2.0**200 if tiny else x) - (200 * math.log(2.0) if tiny else 0.0)
    return usual if (x > 0.0) & (x < math.inf) else -math.inf if x == 0.0 else x if x > 0.0 else math.nan


@inline
def _stirling(value: float) -> float:
    """log Γ(x) for x ≥ 0, to 1e-13."""
    x = np.float64(value)
    small = x < 10.0
    pair = x * (x + 9.0)  # Of x (x + 1) ... (x + 9), from the outside in.
    product = pair * (pair + 8.0) * (pair + 14.0) * (pair + 18.0) * (pair + 20.0) if small else 1.0
    z = x + 10.0 if small else x
    t = 1.0 / (z * z)
    series = (1 / 12 - t * (1 / 360 - t * (1 / 1260 - t * (1 / 1680 - t * (1 / 1188 - t * (691 / 360360)))))) / z
    return (z - 0.5) * _log(z) - z + 0.5 * math.log(2.0 * math.pi) + series - _log(product)


@inline
def _lgamma(value: float) -> float:
    """`math.lgamma` with no call, so that it can be moved out of a loop over the data."""
    usual = _stirling(abs(value))
    if not value < 0:
        return usual
    t = math.pi * abs(value - np.floor(value + 0.5))  # Euler's reflection formula, with a series for sin t.
    term = sine = t
    for j in range(2, 22, 2):
        term *= -t * t / (j * (j + 1))
        sine += term
    return -_log(-value) - _log(sine / math.pi) - usual


def _check_steps(function: FunctionType) -> None:
    """Compiled code that is called by its address can report no exception."""
    what, known = f"the kernel's function {function.__name__}", function.__globals__.keys() | vars(builtins)
    for step in (step for code in snapshot.codes(function.__code__) for step in dis.get_instructions(code)):
        if step.opname == "RAISE_VARARGS":
            raise InputError(f"{what} has a raise or an assert. Return -math.inf there.")
        if step.opname == "LOAD_GLOBAL" and step.argval not in known:
            raise InputError(f"{what} uses the name {step.argval}, which is not defined. Define or import it first.")


def _translated(value: Any, quick: bool) -> Any:
    """What compiled code uses in place of `value`. With `quick`, `math` has `_log` and `_lgamma`."""
    if isinstance(value, FunctionType) and value.__module__ == snapshot.NAME:
        _check_steps(value)
        return Compiled(value, stored=False, no_cpython_wrapper=True, forceinline=True, _nrt=True).dispatcher
    if quick and value is math:
        value = ModuleType("math")
        vars(value).update(vars(math), log=_log.dispatcher, lgamma=_lgamma.dispatcher)
    elif quick and (value is math.log or value is math.lgamma):
        value = (_log if value is math.log else _lgamma).dispatcher
    return value


def _reader(n_parameters: int) -> Compiled:
    """A compiled function from a component's coordinates to the tuple of its parameters, and the log Jacobian."""
    last = n_parameters - 1
    if n_parameters == 1:

        def read_one(code: KernelCode, component: Floats) -> tuple[tuple[float, ...], float]:
            low, high, _ = _parameter(code.family)
            value, log_slope = one_from_free(component[0], low, high)
            return (value,), log_slope

        return inner(read_one)
    previous = _reader(last)

    def read(code: KernelCode, component: Floats) -> tuple[tuple[float, ...], float]:
        values, log_jacobian = previous(code, component)
        low, high, _ = _parameter(code.family[_STRIDE * last :])
        value, log_slope = one_from_free(component[last], low, high)
        return (*values, value), log_jacobian + log_slope

    return inner(read)


def _checked(role: str, function: Callable[..., float], count: int, quick: bool) -> Any:
    """The compiled form of a function of `count` numbers, or an error that says why there is none."""
    if not isinstance(function, FunctionType) or function.__module__ != snapshot.NAME:
        raise InputError(f"the kernel's {role} is {function!r}. Give a function of your own, made by def or lambda.")
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        what = "an observation and then each parameter" if role == "log_density" else "each parameter"
        raise InputError(f"the kernel's {role} must take {count} arguments: {what}.") from None
    return snapshot.rebuilt(function, lambda value: _translated(value, quick))


def _guarded(function: Any) -> Compiled:
    """NaN in place of an exception, which would leave a result unwritten."""

    def call(arguments: tuple[float, ...]) -> float:
        try:
            return 1.0 * function(*arguments)
        except:  # noqa: E722  numba matches no narrower class for free.
            return math.nan

    return inline(call)


def _compiled(role: str, signature: Signature, function: Callable[..., Any], users: Any) -> Compiled:
    compiled = inner(function)
    try:
        signature.address(compiled)
    except Exception as error:  # numba raises errors of many unrelated classes.
        raise InputError(_explained(role, error)) from None
    if any("Optional" in str(signature.return_type) for signature in users.nopython_signatures):
        raise InputError(f"the kernel's {role} can end without returning a number. Return -math.inf there.")
    return compiled


def _explained(role: str, error: Exception) -> str:
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    causes = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    place = re.search(r'File "([^"]+)", line (\d+)', text)
    where = f" at line {place[2]} of {place[1]}" if place else ""
    cause = (causes or [type(error).__name__])[0].rstrip(":.")[:200]
    if place and __file__.endswith(place[1].lstrip("./")):  # The function compiled, but its result could not be used.
        where, cause = "", "what it returns is not always a number"
    return (
        f"numba cannot compile the kernel's {role}{where}: {cause}. It must return one number, using only arithmetic, "
        "math, NumPy, constants and other such functions: math.lgamma, say, and not SciPy."
    )


def compiled_program(
    key: str, log_density: Callable[..., float], log_prior: Callable[..., float], n_parameters: int
) -> Program:
    """For copies from `snapshot`, whose fingerprint is `key`."""
    if key in _programs:
        return _programs[key]
    own_density = _checked("log_density", log_density, 1 + n_parameters, quick=True)
    own_prior = _checked("log_prior", log_prior, n_parameters, quick=False)
    density, prior, read = _guarded(own_density), _guarded(own_prior), _reader(n_parameters)

    def fill(code: KernelCode, y: Floats, component: Floats, out: Floats) -> None:
        parameters, values = read(code, component)[0], y[0]
        for i in range(len(out)):
            found = density((values[i], *parameters))
            out[i] = found if (found > NOTHING) & (found < math.inf) else NOTHING

    def joint(code: KernelCode, components: Floats) -> float:
        total = 0.0
        for k in range(len(components)):
            parameters, log_jacobian = read(code, components[k])
            total += prior(parameters) + log_jacobian
        return total if total < math.inf else -math.inf

    _programs[key] = Program(
        _compiled("log_density", base.LOG_DENSITY, fill, own_density),
        _compiled("log_prior", base.LOG_PRIOR, joint, own_prior),
    )
    return _programs[key]


@linked
def scale(code: KernelCode, component: Floats, out: Floats) -> None:
    for c in range(len(out)):
        out[c] = _parameter(code.family[_STRIDE * c :]).scale


@entry
def log_densities(code: KernelCode, x: Floats, components: Floats, out: Floats) -> None:
    """Fill `out` (C, G), for points `x` that are shared (1, G) or each component's own (C, G)."""
    for c in range(len(components)):
        row = c if len(x) > 1 else 0
        base.LOG_DENSITY(code.log_density, code, x[row : row + 1], components[c], out[c])


@entry
def log_priors(code: KernelCode, components: Floats, out: Floats) -> None:
    for c in range(len(components)):
        out[c] = base.LOG_PRIOR(code.log_prior, code, components[c : c + 1])
