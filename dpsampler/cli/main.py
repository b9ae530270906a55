"""The entry point: it picks the command, and turns every ending into a message and an exit status."""

import atexit
import codecs
import errno
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from dpsampler.cli import signals
from dpsampler.cli.parser import parse
from dpsampler.errors import DPSamplerError, HopelessError, InputError

_SWITCH_SECONDS = 2e-4  # A thread of short NumPy calls waits so long for its turn after each, and by default 5 ms.
_PLAIN = {"α": "alpha", "β": "beta", "τ": "tau", "ν": "nu", "±": "+/-", "█": "#", "–": "-", "−": "-"}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a terminal that lacks a character."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(character) or ascii(character)[1:-1] for character in lacking), error.end


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # The process is ours. Collecting among numba's and matplotlib's objects costs a second.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        sys.setswitchinterval(_SWITCH_SECONDS)
        # Before macOS 15, Accelerate's threads can be limited only so, and only before NumPy is imported.
        os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    codecs.register_error("dpsampler", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="dpsampler")
    words = list(sys.argv[1:] if arguments is None else arguments)
    interrupts = signals.Interrupts()
    try:
        with interrupts.handled():
            command, options = parse(words)
            options.words, options.interrupts = words, interrupts
            status = int(import_module(f"dpsampler.cli.{command}").main(options))
            print(end="", flush=True)  # So that a closed pipe is met here, and not as Python exits.
            return status
    except BaseException as error:
        if interrupts.status:
            print(signals.MESSAGE, file=sys.stderr)
            return interrupts.status
        return _explain(error)


def _is_closed_pipe(error: BaseException) -> bool:
    """Windows reports a write to one as an invalid argument. An invalid path, unlike it, comes with its name."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and not sys.stdout.isatty()
    return isinstance(error, BrokenPipeError)


def _explain(error: BaseException) -> int:
    if _is_closed_pipe(error):  # As when the reader is `head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    if isinstance(error, MemoryError):
        error = DPSamplerError("out of memory. Try fewer --draws or fewer --cores.")
    elif isinstance(error, OSError):
        error = DPSamplerError(f"the system refused: {error}. Check the free disk space and shared memory.")
    if not isinstance(error, DPSamplerError):
        raise error
    print(f"dpsampler: {error}", file=sys.stderr)
    return 2 if isinstance(error, InputError) else 3 if isinstance(error, HopelessError) else 1
