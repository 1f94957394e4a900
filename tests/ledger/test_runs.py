"""Runs are immutable versions that keep their inputs."""

import json
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import permutations
from struct import pack

import polars as pl
import pytest
import sqlalchemy as sa
from blake3 import blake3

from settlement.core.periods import Period
from settlement.ledger.frames import content_hash
from settlement.ledger.origins import as_stretches, from_stretches
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import get_run, load_inputs
from settlement.pipeline import recording
from settlement.pipeline.calculation import compute_day
from settlement.pipeline.days import record_day
from settlement.rulebook.loader import load_rules
from settlement.sources.reader import read_frames
from settlement.validation.validator import validate
from tests.support import MarketDay, amounts

AT_TWO = "2024-06-03T14:00:00-04:00"


def computed(day):
    period = Period.parse(day.day)
    rules = load_rules(period.first_day)
    return compute_day(validate(read_frames(day.frames(), period), rules), rules, None)


def versions(cli):
    return [(row["period"], row["version"]) for row in cli("runs", "--format", "csv").rows]


def test_lines_are_listed_in_each_format(day, settle, cli):
    settle(day)
    assert cli("lines", day.day, "--format", "csv").out == (
        "participant,resource,charge,period_start,quantity,amount\n"
        f"GEN,UNIT,spin_day_ahead,{AT_TWO},10.0000,50.00\n"
        f"LSE,,reserve_charge,{AT_TWO},100.0000,-50.00\n"
    )
    (line,) = json.loads(cli("lines", day.day, "--participant", "LSE", "--format", "json").out)
    assert line["amount"] == "-50.00"
    assert cli("lines", "2024-06").out.splitlines()[1].split()[-1] == "50.00"
    assert (
        "no participant 'NOBODY'" in cli("lines", day.day, "--participant", "NOBODY", ok=False).err
    )
    assert "is not settled" in cli("lines", "2024-06-04", ok=False).err


def test_prices_show_long_islands_own_beside_the_one_paid(day, settle, cli):
    settle(day.price(14, "spin", da=9, region="LI"))
    rows = cli("prices", day.day, "--market", "da", "--format", "csv").rows
    island = [
        (r["region"], r["paid"], r["spin"])
        for r in rows
        if r["location"] == "K" and r["time"] == AT_TWO
    ]
    assert island == [("SENY", "true", "5.0000"), ("LI", "false", "14.0000")]


def test_resettling_adds_nothing_whatever_the_order_of_rows(day, settle, cli):
    settle(day)
    for rows in day.tables.values():
        rows.reverse()
    assert "Nothing has changed" in settle(day).err
    assert versions(cli) == [(day.day, "1")]


def test_a_correction_is_a_new_version_and_the_old_one_keeps_its_inputs(day, settle, cli, ledger):
    settle(day)
    settle(day.price(14, "spin", da=6))
    settle(day.price(14, "spin", da=5))

    paid = [
        cli("lines", day.day, "--version", n, "--format", "csv").rows[0]["amount"]
        for n in (1, 2, 3)
    ]
    assert paid == ["50.00", "60.00", "50.00"]
    with reading(ledger) as connection:
        second = load_inputs(connection, get_run(connection, Period.parse(day.day), 2))
        copies = sa.text("SELECT count(DISTINCT hash) FROM run_frames WHERE role = 'input'")
        assert connection.scalar(copies) == len(day.tables) + 1
    assert second["da_shadow_prices"]["shadow_price"].max() == 6


def test_bad_input_stores_nothing(day, settle, cli):
    day.tables["rt_schedules"].pop()
    settle(day, ok=False)
    assert versions(cli) == []


def test_a_run_that_does_not_balance_is_never_recorded(day, ledger, cli):
    result = computed(day)
    with pytest.raises(recording.UnbalancedError, match=r"out by \$50\.00"):
        record_day(ledger, replace(result, lines=result.lines.head(1)))
    assert versions(cli) == []


def test_a_failure_while_writing_leaves_nothing(day, ledger):
    result = computed(day)
    with pytest.raises(Exception, match="prices_pkey"):
        record_day(ledger, replace(result, prices=pl.concat([result.prices] * 2)))
    with reading(ledger) as connection:
        for table in ("runs", "lines", "frames"):
            assert connection.scalar(sa.text(f"SELECT count(*) FROM {table}")) == 0


def test_the_database_refuses_to_change_a_run(day, settle, ledger):
    settle(day)
    for statement in (
        "UPDATE lines SET amount = 1",
        "DELETE FROM lines",
        "TRUNCATE lines",
        "UPDATE runs SET version = 7",
        "DELETE FROM runs",
        "DELETE FROM frames",
        "INSERT INTO lines SELECT id, now(), 'GEN', '', 'late', NULL, 1 FROM runs",
    ):
        with pytest.raises(sa.exc.IntegrityError), ledger.begin() as connection:
            connection.execute(sa.text(statement))


@pytest.mark.parametrize("order", list(permutations(range(3)))[::2], ids=str)
def test_the_order_of_settling_never_changes_the_amounts(order, settle, cli):
    """A surplus of $250 on the first day covers the second's $100, and $150 of the third's $200."""
    days = [MarketDay(f"2024-06-0{n}").load() for n in (3, 4, 5)]
    days[0].price(23, "regulation", da=0, rt=25).schedule(23, da={"regulation_mw": 10}, rt={})
    days[1].price(5, "regulation", da=10).schedule(5, da={"regulation_mw": 10})
    days[2].price(5, "regulation", da=20).schedule(5, da={"regulation_mw": 10})
    for n in order:
        settle(days[n])

    owed = amounts(cli("lines", "2024-06", "--participant", "LSE", "--format", "csv").rows)
    assert owed == {("LSE", "", "regulation_charge", "2024-06-05T05:00:00-04:00"): "-50.00"}


def test_a_month_with_an_unsettled_day_is_rejected_by_name(day, settle, cli, tmp_path):
    settle(day)
    error = cli("settle", "2024-06", "--source", tmp_path / "source", ok=False).err
    assert "2024-06-02, 2024-06-04" in error


def test_the_content_hash_keeps_its_stored_format():
    frame = pl.DataFrame(
        {
            "time": [datetime(1970, 1, 1, 0, 0, 1, tzinfo=UTC)],
            "mw": pl.Series([Decimal("1.5")], dtype=pl.Decimal(18, 4)),
            "id": ["007"],
            "day": [date(1970, 1, 3)],
            "flag": [True],
            "unused": [None],
        }
    )
    stored = [
        *(b"day/0/1/0\n", pack("<q", 2)),
        *(b"flag/0/1/0\n", pack("<q", 1)),
        *(b"id/0/1/0\n", pack("<qq", 1, 3), b"007"),
        *(b"mw/4/1/0\n", pack("<q", 15_000)),
        *(b"time/0/1/0\n", pack("<q", 1_000_000)),
    ]
    assert content_hash(frame) == blake3(b"".join(stored)).hexdigest()
    assert content_hash(frame.clear()) != content_hash(frame.drop("id").clear())


def test_text_stays_text_in_the_ledger_and_in_csv(day, settle, cli):
    odd = "=1+2'); DROP TABLE lines; --%s\\N\","
    day.tables["participants"][0]["participant"] = odd
    day.tables["resources"][0]["participant"] = odd
    settle(day)
    (line,) = json.loads(cli("lines", day.day, "--participant", odd, "--format", "json").out)
    assert line["participant"] == odd
    assert cli("lines", day.day, "--format", "csv").rows[0]["participant"] == f"'{odd}"


@pytest.mark.parametrize(
    ("rows", "stretches"),
    [
        ([], []),
        ([("a", 2), ("a", 3), ("a", 4)], [("a", 2, 1), ("a", 1, 2)]),
        (
            [("a", 9), ("a", 6), ("b", 3), ("b", 3)],
            [("a", 9, 1), ("a", -3, 1), ("b", -3, 1), ("b", 0, 1)],
        ),
    ],
)
def test_origins_keep_their_stored_format(rows, stretches):
    origins = pl.DataFrame(rows, {"source_file": pl.String, "source_row": pl.UInt32}, orient="row")
    assert as_stretches(origins).rows() == stretches
    assert from_stretches(as_stretches(origins)).equals(origins)
