"""Days with bids, whose amounts were calculated separately."""

import polars as pl
import pytest

from settlement import settle_day
from tests.support import amounts, read_csv


def tables_in(folder):
    return {path.stem: pl.read_csv(path, infer_schema=False) for path in folder.glob("*.csv")}


def test_every_line_of_a_day_with_all_four_guarantees_matches(shared):
    case = shared / "cases" / "guarantees"
    lines = settle_day("2022-06-15", tables_in(case / "source")).lines
    assert amounts(lines) == amounts(read_csv((case / "expected_lines.csv").read_text()))


@pytest.mark.parametrize(
    ("name", "day", "total"),
    [
        ("regulating-unit-not-whole", 1, 2500),
        ("regulating-unit-overpaid", 3, 500),
        ("regulating-unit-margin-lost", 5, 4000),
        ("self-flexible-no-margin-assurance", 7, 24900),
        ("self-commit-hides-profit", 11, 0),
        ("trickle-gets-full-min-gen", 15, 1),
        ("trickle-margin-assurance", 17, 0),
        ("failed-start-paid", 19, 0),
        ("failed-start-paid-rt", 21, 0),
        ("raised-bid-margin-assurance", 25, 0),
    ],
)
def test_a_small_day_pays_what_it_should(shared, name, day, total):
    tables = tables_in(shared / "faults" / "guarantees" / name)
    lines = settle_day(f"2010-01-{day:02}", tables).lines
    assert -lines.filter(charge="guarantee_charge")["amount"].sum() == total
