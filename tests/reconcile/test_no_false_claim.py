"""Bills and data of awkward shapes: nothing unknown is claimed, and nothing known is hidden."""

import polars as pl
import pytest

from settlement import settle_day, settle_month
from tests.reconcile.bills import DAY, MAPPING, RIGHT, bill, changed, found, supplier
from tests.reconcile.test_not_checked import month_of
from tests.support import MarketDay


def test_an_unknown_code_is_not_disputed_even_against_the_whole_market():
    rows = bill([*RIGHT, ("UNIT", "ENERGY", DAY, 15, 100, "4000")])
    result = supplier().load().settle().reconcile(rows, mapping=MAPPING, participant="GEN")
    assert result.differences.is_empty()
    assert found(result.not_checked, "code", "wants") == [("ENERGY", "[charges] in the mapping")]


def test_one_company_with_units_and_load_is_not_the_market():
    day = supplier().load("GEN")
    rows = bill([*RIGHT, (None, "reserve_charge", DAY, 9, 100, "-21.00")])
    result = day.settle().reconcile(rows, mapping=MAPPING)
    assert result.differences.is_empty()
    assert set(result.not_checked["wants"]) == {"market_totals"}


def test_a_charge_that_never_names_a_resource_is_compared_as_a_sum(check):
    result = check(changed({n: {"resource": None} for n in (0, 1, 2)}))
    assert result.lines["status"].to_list() == ["matched"] * 6


def test_a_row_with_no_resource_is_not_both_unexpected_and_missing(check):
    result = check(changed({1: {"resource": None}, 2: None}))
    assert found(result.differences, "hour", "cause") == [("HE 11", "missing")]
    assert found(result.not_checked, "resource", "hour", "wants") == [
        ("", "HE 10", "the bill's resource"),
        ("EAST", "HE 10", "the bill's resource"),
    ]


def test_a_pick_up_that_we_do_not_know_of_is_no_other_index_or_quantity():
    """Half the hour is priced at zero. Ours is 1.1 × 0.2 × 20 MW × $10 = $44. Were that half
    suspended it is $22, for 2 MWh in place of 4, which K = 0.9 would give as well."""
    day = supplier(performance_index="0.8").price(14, "regulation", rt=10)
    for row in day.tables["rt_shadow_prices"]:
        row["shadow_price"] = 0 if row["interval_end"] in day.ends(14)[2:] else row["shadow_price"]
    settled = day.settle()
    for quantity in (None, 2):
        rows = changed({4: {"amount": "40.00"}, 5: {"quantity": quantity, "amount": "-22.00"}})
        result = settled.reconcile(bill(rows), mapping=MAPPING)
        assert found(result.not_checked, "ours", "wants") == [("-44.00", "events")]
        assert result.differences.is_empty()


def hourly(day, index):
    """Its real-time schedule by the hour, and so its 200 MW of movement."""
    columns = ("resource", "hour_start", "spin_mw", "regulation_mw", "movement_mw")
    rows = [("EAST", day.at(hour), 10, 0, None, None) for hour in (8, 9, 10)]
    rows.append(("UNIT", day.at(14), 0, 20, 200, index))
    given = bill(rows, (*columns, "performance_index"))
    return settle_day(DAY, day.frames() | {"rt_schedules": given})


def test_movement_within_its_range_is_not_put_down_to_a_round_index():
    """At $0.50 but for a quarter at $0.90, ours is $120. $108 is in range, and is also K = 0.9."""
    day = supplier()
    prices = day.tables["rt_shadow_prices"]
    next(row for row in prices if row["requirement"] == "movement")["shadow_price"] = "0.9"
    rows = bill(changed({4: {"amount": "108.00"}, 5: None}))
    result = hourly(day, "1").reconcile(rows, mapping=MAPPING)
    assert found(result.not_checked, "ours", "wants") == [("120.00", "movement_mw by interval")]


def test_what_is_left_open_adds_up_within_one_code():
    """The last quarter is priced at zero. Movement is $67.50, and may be up to $22.50 more. The
    charge is $25.30, and $5.50 less if suspended. $90.00 - $19.80 needs both."""
    day = supplier()
    for row in day.tables["rt_shadow_prices"]:
        row["shadow_price"] = 0 if row["interval_end"] == day.at(15) else row["shadow_price"]
    settled = hourly(day, "0.9")
    mapping = MAPPING | {"charges": {"RT": ["regulation_movement", "regulation_performance"]}}
    for amount, status in (("70.20", "not_checked"), ("70.21", "different")):
        rows = bill([*RIGHT[:4], ("UNIT", "RT", DAY, 15, None, amount)])
        lines = settled.reconcile(rows, mapping=mapping).lines.filter(code="RT")
        assert found(lines, "ours", "status") == [("42.20", status)]


def test_a_repeated_row_is_pointed_out_though_its_charge_is_not_checked(check):
    result = check([*RIGHT, *[("UNIT", "undergeneration", DAY, 3, None, "-412")] * 2])
    assert result.differences.is_empty()
    (notice,) = result.notices
    assert "repeat a row, for -$412.00" in notice


def test_two_versions_given_as_one_bill_are_pointed_out(settled):
    versions = [bill(), bill(changed({0: {"amount": "70.00"}}))]
    (notice,) = settled.reconcile(versions, mapping=MAPPING).notices
    assert "--previous" in notice


def test_errors_each_way_are_not_told_by_their_net_alone(check):
    # $3 a MW too little on 10 MW, and $1.55 too much on 20.
    result = check(changed({0: {"amount": "49.90"}, 3: {"amount": "231.00"}}))
    assert "$30.10 against and $31.00 in favor" in result.verdict
    assert "price: 2 lines, by $0.90 ($30.10 against and $31.00 in favor)" in repr(result)


@pytest.fixture(scope="module")
def two_days():
    return settle_month("2023-02", month_of(["2023-02-01", "2023-02-02"]), allow_gaps=True)


def test_a_day_of_empty_cells_is_on_the_bill(two_days):
    rows = [("EAST", "2023-02-01", "263.40"), ("EAST", "2023-02-02", "0")]
    result = two_days.reconcile(bill(rows, ("resource", "date", "spin_day_ahead")))
    missing = result.differences.filter(pl.col("resource") == "EAST")
    assert found(missing, "day", "difference") == [("2023-02-02", "-263.40")]


def test_a_true_up_of_one_day_does_not_fix_another(two_days):
    def on(day, rows):
        return [(*row[:2], day, *row[3:]) for row in rows]

    wrong = [*RIGHT, ("EAST", "spin_day_ahead", DAY, 20, 1, "4.00")]
    first = bill(on("2023-02-01", wrong) + on("2023-02-02", wrong))
    result = two_days.reconcile(bill(on("2023-02-02", RIGHT)), mapping=MAPPING, previous=first)
    assert found(result.changes, "day", "change", "outcome") == [("2023-02-02", "-4.00", "mended")]


def test_a_loads_share_of_a_pool_with_an_assumed_index_is_not_disputed():
    day = MarketDay(DAY).load().price(14, "regulation", da=10).schedule(14, {"regulation_mw": 20})
    rows = bill([(None, "regulation_charge", DAY, 15, 100, "-156.00")])  # at an index of 0.8
    result = day.settle().reconcile(rows, mapping=MAPPING, participant="LSE")
    assert result.differences.is_empty()
    assert found(result.not_checked, "ours", "wants") == [("-200.00", "performance_index")]
