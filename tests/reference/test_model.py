"""The plain model is itself held to the separately computed cases."""

import pytest

from tests.reference.model import Model
from tests.support import amounts, read_csv


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("pickup-example", "2005-07-12"),
        ("autumn-clock-change-2005", "2005-10-30"),
        ("telemetry", "2022-07-20"),
    ],
)
def test_model_matches_case(name, day, shared):
    case = shared / "cases" / name
    tables = {path.stem: read_csv(path.read_text()) for path in (case / "source").rglob("*.csv")}
    expected = amounts(read_csv((case / "expected_lines.csv").read_text()))
    assert Model(day, tables).amounts() == expected
