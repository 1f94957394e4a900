"""Shortages in a history of prices."""

import csv
from collections import Counter
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from settlement import SettlementError
from settlement.core.periods import Period
from settlement.market_design.shortage.counts import study_shortages
from settlement.market_design.shortage.days import priced_days
from settlement.market_design.shortage.history import read_calls
from settlement.sources.files import Folder
from tests.support import MarketDay, iso

DAY = "2019-07-15"


def shortages(*days, calls=None):
    frames = {
        name: pl.concat(day.frames()[name] for day in days)
        for name in days[0].tables
        if name.endswith("prices") or name == "events"
    }
    period = Period(date.fromisoformat(days[0].day), date.fromisoformat(days[-1].day))
    return study_shortages(priced_days(frames, period), period, calls)


def with_prices(day, hour, prices):
    """NYCA's 30-minute price in the real-time intervals from the start of an hour."""
    ends = [end for n in range(hour, len(day.hours)) for end in day.ends(n)]
    changed = dict(zip(ends, prices, strict=False))
    for row in day.tables["rt_shadow_prices"]:
        row["shadow_price"] = changed.get(row["interval_end"], row["shadow_price"])
    return day


def steps(study):
    return study.by_step["in_call", "step_price", "intervals", "on_step"].rows()


def test_prices_are_counted_by_the_highest_step_that_they_reach():
    study = shortages(with_prices(MarketDay(DAY), 10, ["24.99", 25, 60, 100, 200, 750, 900]))
    assert steps(study) == [
        (False, 25, 2, 1),
        (False, 100, 1, 1),
        (False, 200, 1, 1),
        (False, 750, 2, 2),
    ]
    summary = study.by_requirement["intervals", "hours", "percent_of_intervals"]
    assert summary.rows() == [(6, Decimal("1.5"), Decimal("6.25"))]


def test_a_run_needs_three_intervals_in_a_row_and_may_cross_midnight():
    first = with_prices(MarketDay(DAY), 22, [25, 25, 0, 25, 0, 0, 25, 100])
    runs = shortages(first, with_prices(MarketDay("2019-07-16"), 0, [25])).runs
    (start, end, *rest), *others = runs["start", "end", "intervals", "highest_step_price"].rows()
    assert (iso(start), iso(end), rest, others) == (
        first.at(23, 30),
        first.at(24, 15),
        [3, 100],
        [],
    )


def test_a_gap_ends_a_run_and_is_reported():
    first = with_prices(MarketDay(DAY), 23, [25, 25, 25, 25])
    del first.tables["rt_shadow_prices"][-3]
    study = shortages(first, with_prices(MarketDay("2019-07-17"), 0, [25, 25]))
    assert study.runs.is_empty()
    assert study.by_requirement["intervals", "hours"].rows() == [(5, None)]
    notices = " ".join(map(str, study.notices))
    assert "real-time prices are missing for 2019-07-16" in notices
    assert "real-time prices are incomplete for 2019-07-15" in notices


def test_each_day_is_read_against_its_own_curve():
    # The first step goes from $25 to $40 on 2021-07-13.
    days = [with_prices(MarketDay(day), 5, [25, 40]) for day in ("2021-07-12", "2021-07-13")]
    assert steps(shortages(*days)) == [(False, 25, 2, 1), (False, 40, 1, 1)]


def test_a_demand_response_call_floors_the_curve(tmp_path):
    day = with_prices(MarketDay(DAY), 15, [300, 500, 750, 0, 500])
    expected = [(False, 200, 1, 0), (True, 500, 1, 1), (True, 750, 1, 1)]
    (tmp_path / "calls.csv").write_text(f"start,end\n{day.at(15)},{day.at(16)}\n")
    calls = read_calls(tmp_path / "calls.csv")
    assert steps(shortages(day, calls=calls)) == expected
    day.add("events", kind="scarcity_a", start=day.at(15), end=day.at(16))
    assert steps(shortages(day)) == expected


def test_a_call_that_runs_backwards_is_rejected(tmp_path):
    (tmp_path / "any name.csv").write_text("start,end\n2019-07-15 16:00,2019-07-15 15:00\n")
    with pytest.raises(SettlementError, match=r"any name\.csv, row 2, column end"):
        read_calls(tmp_path / "any name.csv")


def posted(prices):
    rows = [(f"{DAY} 10:00", zone, price, price, price, "1") for zone, price in prices.items()]
    columns = ["hour_start", "zone", "spin", "nonsync", "reserve30", "regulation"]
    period = Period.parse(DAY)
    frames = {"da_posted_prices": pl.DataFrame(rows, columns, orient="row")}
    return study_shortages(priced_days(frames, period), period)


def test_posted_prices_give_up_the_shortages_of_the_reports_figure_5():
    study = posted({"A": "25", "F": "49.99", "G": "550", "J": "575", "K": "550"})
    found = study.by_step["region", "requirement", "step_price", "on_step"].rows()
    assert found == [
        ("EAST", "total30", 25, 1),
        ("NYC", "total30", 25, 1),
        ("NYCA", "total30", 25, 1),
        ("SENY", "total30", 500, 1),
    ]


def test_posted_prices_without_the_outer_regions_are_rejected():
    with pytest.raises(SettlementError, match=r"shadow prices of NYCA .* zones A, B, C, D, E"):
        posted({"J": "575"})


def test_nyisos_report_agrees_with_a_plain_count(shared):
    folder, expected = shared / "nyiso" / "custom-reports", Counter()
    with next(folder.glob("*.csv")).open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["DAM AS Price Version"])
    latest = {(row["Eastern Date Hour"], row["Zone Name"]): row for row in rows}
    for (hour, zone), row in latest.items():
        if zone == "N.Y.C.":
            premium = float(row["DAM 30 Min Non Sync"]) - float(
                latest[hour, "HUD VL"]["DAM 30 Min Non Sync"]
            )
            expected["NYC", "total30"] += premium > 24.975
            expected["NYCA", "regulation"] += float(row["DAM NYCA Regulation Capacity"]) > 24.975
    period = Period(date(2019, 1, 1), date(2019, 8, 14))
    counts = study_shortages(priced_days(Folder(folder), period), period).by_requirement
    found = {
        (region, need): n for region, need, n in counts["region", "requirement", "intervals"].rows()
    }
    assert {key: found[key] for key in expected} == expected


def test_the_command_reports_a_history_with_no_shortage(cli, tmp_path):
    source = MarketDay(DAY).write(tmp_path / "source")
    cli("study", "shortages", DAY, "--source", source, "--out", tmp_path / "out")
    assert "0 of 96" in (tmp_path / "out" / "report.html").read_text("utf-8")
    rejected = cli(
        "study", "shortages", "2019-08", "--source", source, "--out", tmp_path / "o", ok=False
    )
    assert "No shadow or posted prices were found for 2019-08." in rejected.err
    rejected = cli("study", "shortages", DAY, "--source", source, "--out", source / "out", ok=False)
    assert "apart" in rejected.err


def test_regulation_is_short_by_its_price_with_movement():
    day = MarketDay(DAY).price(6, "regulation", rt="524.87").price(6, "movement", rt="0.01")
    day.price(7, "regulation", rt="21.10").price(7, "movement", rt="0.30")
    assert steps(shortages(day)) == [(False, 25, 4, 4), (False, 525, 4, 4)]


def test_senys_second_tier_is_short_only_in_the_hours_that_have_it():
    day = MarketDay("2024-07-15")
    for hour, price in ((5, 40), (6, 40), (12, 500), (22, 40), (23, 40)):
        day.price(hour, "total30", rt=price, region="SENY")
    assert steps(shortages(day)) == [(False, 40, 8, 8), (False, 500, 4, 4)]


def test_nyisos_own_regulation_shortages_lie_on_the_steps(shared):
    period = Period.parse("2019-05-29")
    study = study_shortages(priced_days(Folder(shared / "nyiso" / str(period)), period), period)
    short = study.intervals.filter(market="rt", requirement="regulation")
    assert short["shadow_price", "step_price", "on_step"].rows() == [
        (525, 525, True),
        (25, 25, True),
    ]
