"""Whole days whose lines were computed separately, in exact fractions."""

import pytest

from tests.support import amounts, read_csv

CASES = {
    "pickup-example": ["2005-07-12"],
    "posted-prices": ["2024-04-13"],
    "autumn-clock-change-2005": ["2005-10-30"],
    "surplus-over-midnight": ["2021-08-04", "2021-08-05"],
}


def settled(cli, case, days):
    for day in days:
        cli("settle", day, "--source", case / "source")
    return amounts([row for day in days for row in cli("lines", day, "--format", "csv").rows])


def expected(case):
    return amounts(read_csv((case / "expected_lines.csv").read_text()))


@pytest.mark.parametrize("name", CASES)
def test_every_line_matches(name, shared, ledger, cli):
    case = shared / "cases" / name
    assert settled(cli, case, CASES[name]) == expected(case)


def test_days_settled_backwards_end_with_the_same_lines(shared, ledger, cli):
    case = shared / "cases" / "surplus-over-midnight"
    assert settled(cli, case, ["2021-08-05", "2021-08-04"]) == expected(case)


@pytest.mark.parametrize("day", ["2019-05-29", "2024-04-13"])
def test_a_real_day_settles_and_balances(day, shared, ledger, cli, tmp_path):
    source = tmp_path / "source"
    cli("sample", source, "--from", day, "--to", day, "--prices", shared / "nyiso" / day)
    cli("settle", day, "--source", source)

    lines = cli("lines", day, "--format", "csv").rows
    cents = sum(int(row["amount"].replace(".", "")) for row in lines)
    (run,) = cli("runs", day, "--format", "csv").rows
    assert len(lines) > 500
    assert cents == -int(run["closing_surplus"].replace(".", ""))
