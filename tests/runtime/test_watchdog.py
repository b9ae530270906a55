"""A worker that dies halfway through sending a result."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")

PROGRAM = """
import os, signal, time
from concurrent.futures import BrokenExecutor
from multiprocessing.connection import Connection
from dpsampler.runtime.processes import ProcessPool

def die_sending(size):
    def send_half(self, data):
        os.write(self.fileno(), data[: max(len(data) // 2, 4)])
        if len(data) > 4:  # A long message's length is sent on its own.
            os.kill(os.getpid(), signal.SIGKILL)

    Connection._send = send_half
    return bytes(size)

pool = ProcessPool.take(2)
pool.start(time.sleep, 600)
future = pool.start(die_sending, 50_000)
print(isinstance(future.exception(), BrokenExecutor))
pool.close()
print(ProcessPool.take(2).start(abs, -7).result())
"""


def test_the_pool_breaks_and_another_takes_its_place():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", PROGRAM], start_new_session=True, **pipes) as process:
        try:
            assert process.communicate(timeout=120) == ("True\n7\n", "")
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
