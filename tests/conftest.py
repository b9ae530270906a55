import os
import subprocess
import sys

import pytest
from hypothesis import settings

import dpsampler
from tests.harness import SMALL, SMALL_MODELS

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DPSAMPLER_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def small_posterior():
    """A quick run for tests that need any `Posterior`."""
    return dpsampler.sample(SMALL, SMALL_MODELS["equal"], draws=2000, rng=0, cores=1, tolerance=1e-3, effort=0.02)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in an empty folder. Returns the status, stdout and stderr."""
    from dpsampler.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        return main([str(word) for word in words]), *capsys.readouterr()

    return run


@pytest.fixture
def launch(tmp_path):
    """Starts the command line as a process group of its own, as a shell does."""

    def start(*words, python=(), env=None, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path} | options
        command = [sys.executable, *python, "-m", "dpsampler", *map(str, words)]
        return subprocess.Popen(command, env=os.environ | (env or {}), start_new_session=True, **options)

    return start
