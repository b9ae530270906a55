"""Files of every released format must open, whole. Never rewrite those in tests/saved: add new ones."""

import json
import zipfile

import numpy as np
import pytest

import dpsampler
from dpsampler import InputError
from dpsampler.posterior.storage import FORMAT
from tests.harness import HERE
from tests.runtime.runs import same

SAVED = sorted((HERE / "saved").glob("*.npz"))


def test_every_format_has_a_file():
    assert {int(path.name.split("-")[1]) for path in SAVED} == set(range(1, FORMAT + 1))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_released_file_means_what_it_meant(path, tmp_path):
    found, then = dpsampler.load(path), json.loads((HERE / "saved" / "expected.json").read_text())[path.name]
    assert found.k.tolist() == then["k"]
    assert (found.seed, found.certified, found.iid, found.log_evidence) == tuple(then["facts"])
    assert found.model == dpsampler.Model(**then["model"])
    assert found.weights[0, 0] == then["weight"]
    for name, value in then["parameters"].items():
        assert found.parameters[name][0, 0] == pytest.approx(np.array(value), rel=1e-12)
    if "density" in then:  # Rows with their own trials have none.
        assert found.density(found.data[:2]) == pytest.approx(then["density"], rel=1e-9)
    if "leave_one_out" in then:  # It depends on the rows' counts, bounds and errors.
        assert found.leave_one_out().total == pytest.approx(then["leave_one_out"], rel=1e-6)
    found.save(tmp_path / "again.npz")
    assert same(found, dpsampler.load(tmp_path / "again.npz"))


def test_a_released_file_can_be_redrawn(cli, tmp_path):
    assert cli("report", HERE / "saved" / "format-1-bounded.npz", "--labels", "labels.csv", "--report", "r.pdf")[0] == 0
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")
    assert "dropped" in (tmp_path / "labels.csv").read_text()


def test_files_that_cannot_be_opened(tmp_path, small_posterior):
    good, bad = tmp_path / "good.npz", tmp_path / "bad.npz"
    small_posterior.save(good)
    arrays, whole = dict(np.load(good, allow_pickle=False)), good.read_bytes()

    def refused(message):
        with pytest.raises(InputError, match=message):
            dpsampler.load(bad)

    refused("cannot read")
    bad.write_bytes(whole[:-100])
    refused("cut short")
    bad.write_bytes(whole[:9000] + b"damage" + whole[9006:])
    refused("is damaged")
    np.savez(bad, x=np.zeros(1))
    refused("no saved run")
    np.savez(bad, **arrays | {"k": np.array([None])})  # Pickled, so never to be loaded.
    refused("is damaged")
    header = json.loads(arrays["dpsampler"].tobytes()) | {"format": FORMAT + 1, "version": "9.0"}
    np.savez(bad, **arrays | {"dpsampler": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    refused("dpsampler 9.0. Upgrade")


def test_a_failed_save_leaves_the_old_file(tmp_path, small_posterior, monkeypatch):
    path = tmp_path / "run.npz"
    small_posterior.save(path)

    def fail(file, **arrays):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(InputError, match="no space left"):
        small_posterior.save(path)
    assert zipfile.is_zipfile(path)
    assert list(tmp_path.iterdir()) == [path]
