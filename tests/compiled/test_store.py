"""Stored machine code, and compiling from several threads."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from numba.core.codegen import JITCPUCodegen
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from dpsampler.compiled import backend, store
from dpsampler.compiled.jit import Signature, addresses, entry, inner, linked
from tests.harness import HERE


def double(x):
    return 2 * x


@inner
def halve(x):
    return x / 2


@linked
def quarter(x):
    return halve(halve(x))


@linked
def triple(x):
    return 3.0 * x


def compiles(argument=4):
    """Whether `double` has to be compiled, as if in a new process."""
    heard = []
    with store.watching(lambda: heard.append(True)):
        assert entry(double)(argument) == 2 * argument
    return bool(heard)


def stored():
    return {path: path.read_bytes() for path in store.code_root().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _empty_store(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "code"))


def test_each_signature_is_compiled_once():
    assert [compiles(4), compiles(0.5), compiles(4), compiles(0.5)] == [True, True, False, False]


def test_machines_that_fill_a_store_at_once_share_no_file(monkeypatch):
    assert compiles()
    ours = stored()
    for path in ours:  # The other machine looked before ours had written.
        path.unlink()
    with monkeypatch.context() as other:
        other.setattr(JITCPUCodegen, "magic_tuple", lambda self: ("x86_64", "another", "+avx512f"))
        assert compiles()
    theirs = stored()
    assert len(ours) == len(theirs) == 1
    assert ours.keys() != theirs.keys()
    assert compiles()
    assert theirs.items() < stored().items()


@pytest.mark.parametrize("damage", [lambda b: b[:50], lambda b: b"", lambda b: b.replace(b"ELF", b"FLE") + b"\0"])
def test_a_damaged_file_is_compiled_again_and_costs_no_other(damage):
    assert compiles(4)
    ((path, content),) = stored().items()
    assert compiles(0.5)
    path.write_bytes(damage(content))
    assert [compiles(4), compiles(4), compiles(0.5)] == [True, False, False]


def test_stored_code_is_loaded_without_the_rest_of_numba(monkeypatch):
    assert compiles()
    refreshed = []
    monkeypatch.setattr(cpu_target.target_context, "refresh", lambda: refreshed.append(True))
    assert not compiles()
    assert not refreshed
    monkeypatch.setattr("llvmlite.binding.address_of_symbol", lambda name: None)
    assert not compiles()
    assert refreshed


def test_a_callee_gets_machine_code_of_its_own_only_if_its_address_is_wanted():
    signature = Signature(lambda: (0.0,), 0.0)
    call = entry(lambda address, x: signature(address, x))
    assert call(signature.address(inner(quarter.__wrapped__)), 2.0) == 0.5
    (code,) = halve.dispatcher.overloads.values()
    assert not code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
    assert call(signature.address(halve), 2.0) == 1.0


def test_a_copy_is_never_taken_for_its_original():
    callee = inner(lambda x: x / 2)
    caller = inner(lambda x: callee(x))
    assert numba.njit(lambda x: caller(x))(2.0) == 1.0
    (copied,), (code,) = callee.dispatcher.overloads.values(), caller.dispatcher.overloads.values()
    names = [function.name for function in code.library._get_module_for_linking().functions]
    assert f"{copied.fndesc.llvm_func_name}.copy" in names
    assert copied.fndesc.llvm_func_name not in names


def test_a_helper_is_offered_what_is_missing_and_may_leave_it_undone():
    signature, offered = Signature(lambda: (0,), 0.0), []
    local = linked(lambda x: 1.0 * x)  # No other process could find it.
    with store.watching(lambda: None, lambda task, jobs: offered.append([function for function, _ in jobs])):
        found = addresses([(signature, each) for each in (quarter, None, local, triple)])
        again = Signature(lambda: (0,), 0.0)
        addresses([(again, quarter), (again, triple)])
    assert offered == [[quarter, triple]]
    assert [bool(address) for address in found] == [True, False, True, True]


def test_with_nowhere_to_write_each_process_compiles(tmp_path):
    (tmp_path / "code").touch()
    assert [compiles(), compiles()] == [True, True]


def test_numba_is_loaded_under_its_lock(monkeypatch):
    locked = []
    monkeypatch.setattr(cpu_target.target_context, "codegen", lambda: locked.append(global_compiler_lock.is_locked()))
    backend.prepare()
    assert locked == [True]


def test_threads_that_ask_at_once_get_one_dispatcher(monkeypatch):
    function, barrier, compiling = entry(double), threading.Barrier(3), backend.compiling

    def after_all_have_asked():
        barrier.wait(120)
        monkeypatch.setattr(backend, "compiling", compiling)
        barrier.wait(120)
        return compiling()

    monkeypatch.setattr(backend, "compiling", after_all_have_asked)
    with ThreadPoolExecutor(3) as threads:
        assert len(set(threads.map(lambda _: function.dispatcher, range(3)))) == 1


def test_a_watcher_hears_only_of_its_own_thread():
    heard = []
    with store.watching(lambda: heard.append(True)), ThreadPoolExecutor(1) as other:
        assert other.submit(compiles).result()
    assert not heard


def test_a_second_process_compiles_nothing_in_either_space():
    program = """
import dpsampler
from tests.runtime.runs import quick
from tests.chain.partitions.cases import TABLE
table = dpsampler.sample(TABLE, draws=9, rng=0, cores=1, tolerance=0.05, effort=0.01, progress=True)
for run in quick(progress=True), table:
    print(run.diagnostics["space"])
"""
    for _ in range(2):
        done = subprocess.run(
            [sys.executable, "-c", program], cwd=HERE.parent, capture_output=True, text=True, check=True
        )
    assert done.stdout.split() == ["annuli", "partitions"]
    assert "Compiling" not in done.stderr
