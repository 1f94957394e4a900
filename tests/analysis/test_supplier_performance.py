"""Pickups and signals tracked from output, scores over a range, and tests that are due."""

import pytest

from settlement.charges.reviews.tracking import tracking
from settlement.core.periods import Period
from tests.operating import record_alike, result_of
from tests.support import MarketDay


def called(day="2024-06-03", made=130):
    """UNIT holds 40 MW of spin at 100 MW, and is asked for 140 MW from 14:15 to 14:30."""
    market = MarketDay(day).load().price(14, "spin", da=5)
    market.schedule(14, {"spin_mw": 40}, {"spin_mw": 40, "basepoint_mw": 100, "actual_mw": 100})
    market.tables["rt_schedules"][1] |= {"basepoint_mw": 140, "actual_mw": 110}
    market.tables["rt_schedules"][2] |= {"basepoint_mw": made, "actual_mw": made}
    return market.add(
        "events", kind="reserve_pickup", start=market.at(14, 15), end=market.at(14, 30)
    )


def test_a_pickup_is_worked_out_from_the_event_and_starts_no_penalty():
    result = result_of(called())
    assert tracking(result.inputs)["service", "achieved", "expected"].rows() == [
        ("reserves", 30, 40)
    ]
    assert "pickup_adjustment" not in result.lines["charge"]


def test_given_pickups_are_used_in_place_of_the_derived_ones():
    market = called()
    market.add(
        "pickups",
        resource="UNIT",
        time=market.at(14, 15),
        requested_mw=40,
        delivered_mw=40,
        tripped=False,
    )
    assert tracking(result_of(market).inputs).is_empty()


def regulating(day, follows):
    """The signal swings by 10 MW either way. The index is 1 whatever the output does."""
    market = MarketDay(day).load().price(5, "regulation", da=5)
    market.tables["resources"][0]["regulation_rate"] = 50
    market.schedule(5, {"regulation_mw": 10}, {"regulation_mw": 10, "performance_index": 1})
    for second in range(0, 600, 6):
        swing = 10 if second // 60 % 2 else -10
        market.add(
            "agc",
            resource="UNIT",
            time=market.at(5, 0, second),
            agc_mw=200 + swing,
            actual_mw=205 + swing * follows,
        )
    return market


def test_a_unit_that_ignores_its_signal_is_flagged_whatever_its_index(ledger, cli):
    record_alike(ledger, regulating("2024-06-03", follows=0.8), ["2024-06-03"])
    assert cli("performers", "2024-06", "--format", "csv").rows == []
    record_alike(ledger, regulating("2024-06-04", follows=0), ["2024-06-04"])
    [row] = cli("performers", "2024-06-04", "--format", "csv").rows
    assert (row["service"], row["score"]) == ("signal", "0.000000")
    rows = cli("performers", "2024-05..2024-10", "--all", "--format", "csv").rows
    assert [(row["service"], row["score"], row["trend"]) for row in rows] == [
        ("regulation", "1.000000", "0.000000"),
        ("signal", "0.400000", "-0.800000"),
    ]


@pytest.mark.shared
def test_the_dead_unit_of_the_control_study_is_flagged(shared, ledger, cli, tmp_path):
    case = shared / "open-faults/studies/agc-dead-unit-scores-well"
    cli(
        "study",
        "agc",
        "2024-07-16",
        "--source",
        case / "in",
        "--rules",
        case / "rules.toml",
        "--out",
        tmp_path / "out",
    )
    cli("settle", "2024-07-16", "--source", tmp_path / "out")
    rows = cli("performers", "2024-07-16", "--format", "csv").rows
    assert [(row["resource"], row["service"]) for row in rows] == [("DEAD", "signal")]


def test_notices_and_tests_due(ledger, cli, tmp_path):
    month = Period.parse("2024-09")
    market = called("2024-09-01").add(
        "disqualifications", resource="UNIT", service="regulation", valid_from="2024-08-01"
    )
    record_alike(ledger, market, month.days)
    tables = {
        "rates": "name,valid_from,value\nvoltage_support_per_mvar_year,2024-01-01,1200",
        "voltage_support": "resource,month,lagging_mvar,leading_mvar,icap,has_avr,hours_operated\n"
        "UNIT,2024-09,10,0,true,true,720",
        "capability_tests": "resource,day,direction,mvar,held_minutes\n"
        "UNIT,2023-07-01,lagging,10,60\nUNIT,2024-02-01,leading,5,60",
        "black_start": "resource,month,annual_cost\nUNIT,2024-09,6000",
        "black_start_tests": "resource,day,passed\nUNIT,2023-09-01,true",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert (
        "The lagging MVAr test of UNIT is due by 2024-10-31"
        in cli("settle", month, "--source", tmp_path).err
    )

    [row] = cli("performers", "2024", "--format", "csv").rows
    assert [row[name] for name in ("score", "observations", "notices", "unanswered")] == [
        "0.750000",
        "30",
        "1",
        "1",
    ]
    assert cli("performers", "2024", "--notices", "--format", "csv").rows[0]["month"] == "2024-09"
    columns = ("test", "status", "due_by", "payment_stops_on", "at_stake")
    assert [
        tuple(row[name] for name in columns) for row in cli("tests-due", "--format", "csv").rows
    ] == [
        ("requalification", "disqualified", "", "", ""),
        ("black start", "late", "2024-08-31", "", "6000.00"),
        ("lagging MVAr", "due", "2024-10-31", "2025-01-01", "12000.00"),
        ("leading MVAr", "due", "2025-12-31", "2026-01-01", "12000.00"),
    ]
