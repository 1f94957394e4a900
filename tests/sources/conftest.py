import pytest

from settlement import read_day


@pytest.fixture
def read(tmp_path):
    """Writes one file into a source folder, and returns the rows read from it for a day."""

    def run(name, content, day="2024-06-03"):
        for old in tmp_path.glob("source/*"):
            old.unlink()
        path = tmp_path / "source" / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        (table,) = read_day(day, path.parent).values()
        return table

    return run
