"""Nothing is claimed on a charge that was not calculated, or that rests on an assumption."""

from decimal import Decimal

import polars as pl
import pytest

from settlement import InputError, settle_day, settle_month
from settlement.charges.registry import CHARGES
from tests.reconcile.bills import DAY, MAPPING, RIGHT, bill, changed, found, supplier
from tests.support import MarketDay


def test_a_charge_with_no_input_is_in_no_total(check):
    result = check([*RIGHT, ("UNIT", "undergeneration", DAY, 3, None, "-420.20")])
    assert found(result.not_checked, "wants", "theirs", "difference", "cause") == [
        ("actual_mw, basepoint_mw", "-420.20", None, None)
    ]
    assert result.differences.is_empty()
    # $579.80 of $1,000.00, cut and not rounded.
    assert result.percent_checked == Decimal("57.9")


def test_an_assumed_index_spoils_only_its_own_hours():
    day = supplier(performance_index=None).price(16, "regulation", da=10, rt=12)
    measured = {"regulation_mw": 20, "movement_mw": 0, "performance_index": "0.9"}
    day.schedule(16, da={"regulation_mw": 20}, rt=measured)
    later = [(*RIGHT[3][:3], 17, 20, "200.00"), (*RIGHT[5][:3], 17, None, "-30.01")]
    # The bill's movement is what an index of 1 gives, which proves nothing.
    rows = [*changed({4: {"amount": "100.00"}}), *later]
    result = day.settle().reconcile(bill(rows), mapping=MAPPING)
    assert found(result.not_checked, "charge", "hour", "wants") == [
        ("regulation_movement", "HE 15", "performance_index"),
        ("regulation_performance", "HE 15", "performance_index"),
    ]
    assert found(result.differences, "hour", "difference") == [("HE 17", "-3.61")]


def test_a_column_that_only_another_resource_has():
    day = supplier(basepoint_mw=100, actual_mw=100)
    fines = [
        (unit, "undergeneration", DAY, hour, None, "-5")
        for unit, hour in (("UNIT", 15), ("EAST", 9))
    ]
    result = day.settle().reconcile(bill([*RIGHT, *fines]), mapping=MAPPING)
    assert found(result.not_checked, "resource") == [("EAST",)]
    assert found(result.differences, "resource", "cause") == [("UNIT", "unexpected")]


def test_a_resource_or_code_that_we_do_not_know_leaves_both_sides_unchecked(check):
    result = check(
        changed(
            {0: {"resource": "X"}, 1: {"resource": "X"}, 2: {"resource": "X"}, 3: {"charge": "REG"}}
        )
    )
    assert result.differences.is_empty()
    assert set(found(result.not_checked, "resource", "charge", "wants")) == {
        ("EAST", "spin_day_ahead", "resources"),
        ("X", "spin_day_ahead", "resources"),
        ("UNIT", "REG", "[charges] in the mapping"),
        ("UNIT", "regulation_day_ahead", "[charges] in the mapping"),
    }
    assert 'REG = "regulation_day_ahead"' in result.notices[-1]


def test_a_sum_of_charges_wants_what_any_of_them_does(settled):
    mapping = {"charges": {"REG": ["regulation_day_ahead", "undergeneration"]}}
    rows = bill([("REG", DAY, "150")], ("charge", "date", "amount"))
    lines = settled.reconcile(rows, mapping=mapping).lines.filter(code="REG")
    assert found(lines, "status", "ours") == [("not_checked", "200.00")]


def test_hourly_rows_leave_movement_open_and_a_product_with_no_column_unknown():
    """200 MW in the hour, at $0.50 but for a quarter at $0.90: from $90 to $162 at K = 0.9."""
    day = supplier()
    next(r for r in day.tables["rt_shadow_prices"] if r["requirement"] == "movement")[
        "shadow_price"
    ] = "0.9"
    hourly = [("EAST", day.at(hour), 10, 0, None, None) for hour in (8, 9, 10)]
    columns = (
        "resource",
        "hour_start",
        "spin_mw",
        "regulation_mw",
        "movement_mw",
        "performance_index",
    )
    tables = day.frames() | {
        "rt_schedules": bill([*hourly, ("UNIT", day.at(14), 0, 20, 200, "0.9")], columns)
    }
    settled = settle_day(DAY, tables)
    rows = [*changed({4: {"amount": "161.00"}}), ("EAST", "nonsync_balancing", DAY, 9, 1, "2")]
    within = settled.reconcile(bill(rows), mapping=MAPPING)
    assert found(within.not_checked, "wants") == [("movement_mw by interval",), ("nonsync_mw",)]
    beyond = settled.reconcile(bill(changed({4: {"amount": "163.00"}})), mapping=MAPPING)
    assert found(beyond.differences, "charge") == [("regulation_movement",)]


def test_a_missing_column_leaves_only_its_own_product_unchecked(tmp_path):
    """EAST's spin is bought back all day, so its zeros were given. The file's name says nothing."""
    tables = supplier().frames()
    bought_back = tables.pop("rt_schedules").with_columns(spin_mw=0).drop("nonsync_mw")
    (tmp_path / "spin_mw").mkdir()
    bought_back.write_csv(tmp_path / "spin_mw" / "rt_schedules.csv")
    for name, rows in tables.items():
        rows.write_csv(tmp_path / f"{name}.csv")
    extra = [("EAST", f"{product}_balancing", DAY, 9, 1, "2") for product in ("spin", "nonsync")]
    result = settle_day(DAY, tmp_path).reconcile(bill([*RIGHT, *extra]), mapping=MAPPING)
    assert found(result.not_checked, "charge", "wants") == [("nonsync_balancing", "nonsync_mw")]
    assert set(result.differences["charge"]) == {"spin_balancing"}


def test_movement_with_no_price_is_not_worth_nothing():
    day = supplier()
    prices = day.tables["rt_shadow_prices"]
    day.tables["rt_shadow_prices"] = [row for row in prices if row["requirement"] != "movement"]
    result = day.settle().reconcile(bill(), mapping=MAPPING)
    assert found(result.not_checked, "wants") == [("the movement price",)]


def test_an_interval_priced_at_zero_may_have_been_a_pick_up():
    """The last quarter is charged at the day-ahead $10, $5.50, unless it was suspended."""
    day = supplier()
    for row in day.tables["rt_shadow_prices"]:
        row["shadow_price"] = 0 if row["interval_end"] == day.at(15) else row["shadow_price"]
    rows = changed({4: {"amount": "67.50"}, 5: {"amount": "-19.80"}})
    result = day.settle().reconcile(bill(rows), mapping=MAPPING)
    assert found(result.not_checked, "ours", "wants") == [("-25.30", "events")]
    assert result.differences.is_empty()


def month_of(days):
    frames = [supplier(day).frames() for day in days]
    return {
        name: pl.concat([own[name] for own in frames]).unique(maintain_order=True)
        for name in frames[0]
    }


def test_a_month_is_checked_as_far_as_the_data_and_the_bill_go():
    tables = month_of(["2023-02-01", "2023-02-02"])
    with pytest.raises(InputError, match="2023-02-03"):
        settle_month("2023-02", tables)
    rows = [(*row[:2], day, *row[3:]) for day in ("2023-02-02", "2023-02-03") for row in RIGHT]
    rows.append(("UNIT", "black_start_payment", "2023-02-02", 1, None, "900"))
    result = settle_month("2023-02", tables, allow_gaps=True).reconcile(bill(rows), mapping=MAPPING)
    assert set(found(result.lines, "day", "status", "wants")) == {
        ("2023-02-01", "not_checked", "the bill for this day"),
        ("2023-02-02", "matched", None),
        ("2023-02-03", "not_checked", "da_shadow_prices, rt_shadow_prices"),
        ("2023-02", "not_checked", "every day of the month"),
    }


def test_only_what_schedules_and_prices_give_is_ever_disputed():
    """Every charge there is, billed to a supplier that gave nothing else."""
    month = settle_month("2023-02", month_of(f"2023-02-{n:02}" for n in range(1, 29)))
    rows = [
        ("UNIT", name, "2023-02-28", 3, None, "1")
        for name, c in CHARGES.items()
        if not c.informational
    ]
    rows += [(*RIGHT[0][:2], "2023-02-01", *RIGHT[0][3:])]
    billed = month.reconcile(bill(rows), mapping=MAPPING).differences.drop_nulls("theirs")
    capacity = ("spin", "nonsync", "reserve30", "regulation")
    assert set(billed["charge"]) == {
        *(f"{product}_{market}" for product in capacity for market in ("day_ahead", "balancing")),
        *("regulation_movement", "regulation_performance"),
        "dispatch_deviation",  # which the rules in effect never make
    }
    explained = month.explain(
        resource="UNIT", charge="regulation_day_ahead", hour="2023-02-05T14:00"
    )
    assert [part.calculation for part in explained.parts] == ["20 × 10"]


def test_ones_own_load_is_not_taken_for_the_markets():
    day = MarketDay().load("GEN")
    for market, time in (("da", "hour_start"), ("rt", "interval_end")):
        for row in day.tables.pop(f"{market}_shadow_prices"):
            prices = dict.fromkeys(("spin", "nonsync", "reserve30", "regulation"), 0)
            day.add(f"{market}_posted_prices", **{time: row[time]}, zone="A", **prices)
    rows = bill([("reserve_charge", DAY, "-75")], ("charge", "date", "amount"))
    result = day.settle().reconcile(rows, participant="GEN")
    assert found(result.lines, "status", "wants") == [("not_checked", "market_totals")]
