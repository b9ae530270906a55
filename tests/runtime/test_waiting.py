"""What a user sees while a run works, and after Ctrl-C."""

import io
import json
import re
import signal
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import dpsampler
from dpsampler.model.problem import Problem
from dpsampler.pipeline import provisional
from dpsampler.posterior.storage import load_run
from dpsampler.runtime import forecast, runner
from dpsampler.runtime.forecast import Forecast, Pace, Saving, duration
from dpsampler.runtime.progress import Progress
from dpsampler.samplers.annulus import sampler as annulus
from dpsampler.samplers.annulus import touring, waiting
from dpsampler.samplers.base import Request
from dpsampler.samplers.gibbs import batches
from dpsampler.samplers.published.tuning import TUNING
from tests.harness import HERE, SMALL
from tests.runtime.runs import QUICK, cached, quick, same, small_file

TWO_GROUPS = np.random.default_rng(0).normal(np.repeat([10, 30], [15, 45]), 0.7)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def watch(monkeypatch):
    """Makes standard error a terminal, and returns it. pytest sets its own stream after the fixtures."""
    return lambda: monkeypatch.setattr(sys, "stderr", Terminal()) or sys.stderr


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(forecast, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def interrupt(monkeypatch, module, name, after, how=None):
    """Ctrl-C in that function, once it has been called so many times. Returns the list of its calls."""
    real, calls = getattr(module, name), []

    def counted(*arguments):
        calls.append(arguments)
        if len(calls) == after + 1:
            if how:
                how()
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(module, name, counted)
    return calls


@pytest.mark.parametrize("slow_pilot", [0.0, np.inf], ids=["preview", "pilot"])
def test_one_provisional_answer_comes_before_the_rounds_and_changes_nothing(watch, monkeypatch, slow_pilot):
    monkeypatch.setattr(waiting, "_SLOW_PILOT", slow_pilot)
    monkeypatch.setattr(waiting, "_PREVIEW_COST", 1e7)
    terminal = watch()
    assert same(quick(TWO_GROUPS, progress=True), quick(TWO_GROUPS))
    before, after = terminal.getvalue().split("Provisional, from pilot chains: not yet iid")
    assert "annuli" not in before
    assert "P(K = 2) = " in after
    assert re.search(r"Clusters +2, with 25% near (10|9\.\d)\S*, 75% near (30|29\.\d)", after)


@pytest.mark.parametrize("path", sorted((HERE / "saved").glob("*.npz")), ids=lambda path: path.stem)
def test_every_kind_of_model_has_a_provisional_answer_from_some_of_its_rows(path, monkeypatch):
    run = load_run(path)
    monkeypatch.setattr(provisional, "_MOST_ROWS", 1)
    problem = Problem.of(run.observations, run.observation_model, run.weights)
    text = provisional.provisional_text(run.observations, run.model, problem, run.request, run.outcome.draws)
    assert f"P(K = {np.bincount(run.outcome.draws.k).argmax()}) = " in text
    assert re.search(r"Clusters +\d+[,;].* \d+%", text)
    assert not re.search("nan|inf", text)


def test_a_log_and_a_cached_run_get_no_provisional_answer(watch, capsys, tmp_path):
    quick(progress=True, cache=tmp_path)
    assert "Provisional" not in capsys.readouterr().err
    terminal = watch()
    quick(progress=True, cache=tmp_path, draws=400)
    assert "draws" in terminal.getvalue()
    assert "Provisional" not in terminal.getvalue()


def test_the_pace_leaves_out_compiling_and_forgets_a_slow_start(clock):
    pace = Pace()
    pace.start()
    pace.skip()
    clock.seconds += 30
    pace.record(1.0)
    assert pace.seconds(1.0) is None
    for seconds in [4.0] + [1.0] * 30:
        clock.seconds += seconds
        pace.record(1.0)
    assert pace.seconds(100.0) == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize(("draws", "advised"), [(590.0, True), (20.0, False)])
def test_the_time_left_is_the_whole_runs_and_a_long_one_brings_advice_once(watch, clock, draws, advised):
    terminal, progress = watch(), Progress(True)
    savings = Saving("--draws 1000", 10 + draws / 10, "noise"), Saving("--futile", draws, "nothing")
    for _ in range(2):
        progress.foresee(Forecast(10.0, draws, savings))
        progress.expect("horizon", 2.0)
        clock.seconds += 1
        progress.advance(1.0)
    assert f"about {duration(9 + draws)} left in all" in str(progress._bar)
    progress.close()
    advice = "About 10 min left. With other flags it would be about:\n  --draws 1000    70 s  noise\n"
    assert terminal.getvalue().count(advice) == terminal.getvalue().count("other flags") == advised
    assert "futile" not in terminal.getvalue()


def test_durations():
    shown = [duration(seconds) for seconds in (0.1, 7.2, 43, 100, 4000, 9000, 1e6)]
    assert shown == ["1 s", "7 s", "45 s", "2 min", "65 min", "2 h", "12 days"]


def test_each_saving_is_what_a_run_with_those_flags_would_foresee():
    def total(draws, tolerance):
        ahead = waiting.forecast(
            Request("annulus", draws, 0, tolerance, 1.0), -1e6 * np.log(tolerance), calibrated=False
        )
        return ahead.before_draws + ahead.draws, {saving.flags: saving.cost for saving in ahead.savings}

    assert total(10_000, 1e-4)[1] == pytest.approx(
        {
            "--draws 1000": total(1000, 1e-4)[0],
            "--tolerance 0.01": total(10_000, 0.01)[0],
            "--draws 1000 --tolerance 0.01": total(1000, 0.01)[0],
        }
    )
    assert total(1000, 0.01)[1] == {}


def test_ctrl_c_prints_the_finished_draws_and_the_flag_that_has_them_cached(cli, tmp_path, monkeypatch):
    words = [small_file(tmp_path), *QUICK, "--no-report", "--cores", 1, "--json"]
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    interrupt(monkeypatch, touring, "run_draws", 3, lambda: signal.raise_signal(signal.SIGINT))
    try:
        status, out, _ = cli(*words)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    first = json.loads(out)
    assert (status, first["draws"], first["certified"]) == (130, 375, None)
    assert "The clock chose their number" in first["verdict"]
    assert "With --draws 375, their report" in first["verdict"]
    again = json.loads(cli(*words, "--draws", 375)[1])
    assert (again["k"], again["density"], again["certified"]) == (first["k"], first["density"], True)
    assert all(stage["cached"] for stage in again["stages"].values())


def test_the_library_shows_the_finished_draws_once_each_and_raises(monkeypatch, capsys):
    """Ctrl-C comes as the second block is being saved, which is then saved again."""
    monkeypatch.setattr(runner, "_SAVE_EVERY", -1.0)
    interrupt(monkeypatch, runner, "_block_of", 2)
    with pytest.raises(KeyboardInterrupt):
        quick(draws=1000, progress=True)
    shown = capsys.readouterr().err
    assert "the first 250 of 1,000 iid draws" in shown
    assert "No cache has kept them." in shown


@pytest.mark.parametrize("saved", [13, 23], ids=["burn-in", "draws"])
def test_an_interrupted_tmcmc_resumes_to_the_same_draws(tmp_path, monkeypatch, capsys, saved):
    """It saves twenty stretches of burn-in, their end, and five blocks of draws."""

    def run(**settings):
        options = {"burn_in": 4000, "thin": 5}
        return dpsampler.sample(SMALL, method="tmcmc", draws=500, rng=0, cores=1, options=options, **settings)

    undisturbed = run()
    monkeypatch.setattr(TUNING, "block_cells", 100 * undisturbed.diagnostics["dimension"])
    stores = interrupt(monkeypatch, runner.Cache, "store", saved)
    with pytest.raises(KeyboardInterrupt):
        run(cache=tmp_path, progress=True)
    assert ("the first 200 of 500 dependent (not iid) draws" in capsys.readouterr().err) == (saved == 23)
    assert same(run(cache=tmp_path), undisturbed)
    assert len(stores) == 26 + 1  # Only the one that was interrupted is made twice.


def test_an_interrupted_fallback_on_gibbs_shows_draws_that_are_cached(tmp_path, monkeypatch, watch):
    def give_up(*_):
        raise annulus.verdict.Failure("of a test")

    def interrupted_batch(*arguments, real=batches.run_batch):
        if arguments[1].start > 150:  # Its first step is beyond any of the burn-in.
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(annulus, "_sample", give_up)
    monkeypatch.setattr(batches.Chains, "segment_length", 3)
    monkeypatch.setattr(batches, "run_batch", interrupted_batch)
    terminal = watch()
    with pytest.raises(KeyboardInterrupt):
        quick(draws=5000, effort=0.05, cache=tmp_path, progress=True)
    shown = " ".join(terminal.getvalue().split())
    assert "Provisional" in shown
    assert "Not certified: of a test, so method gibbs ran instead." in shown
    count = int(re.search(r"With draws=(\d+), rng=0, their report", shown)[1])
    assert f"the first {count:,} of 5,000 dependent" in shown
    with pytest.warns(dpsampler.NotCertifiedWarning):
        assert cached(quick(draws=count, effort=0.05, cache=tmp_path)) == {"pilot", "draws"}
