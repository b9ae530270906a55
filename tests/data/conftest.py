import pytest

from dpsampler.data import read_observations


@pytest.fixture
def read(tmp_path):
    """Save text or bytes to a file and read it back as a table."""

    def save_and_read(content, *columns, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(str(path), columns, **options)

    return save_and_read
