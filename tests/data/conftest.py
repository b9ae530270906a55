from pathlib import Path

import pytest

from dpsampler.data import read_observations

CASES = Path(__file__).with_name("cases")  # Simulated files, each with one thing that can be misread.


def read_case(name, *columns, **options):
    return read_observations(str(CASES / name), columns, **options)


@pytest.fixture
def read(tmp_path):
    """Save text or bytes to a file and read it back as a table."""

    def save_and_read(content, *columns, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(str(path), columns, **options)

    return save_and_read
