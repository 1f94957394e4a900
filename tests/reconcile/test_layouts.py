"""Several layouts in one bill, five-minute rows, pass-through codes, and the limits."""

import tomllib
from decimal import Decimal

import polars as pl
import pytest

from settlement import SettlementError, settle_day
from settlement.reconcile.reports import summary
from tests.reconcile.bills import DAY, MAPPING, RIGHT, bill, changed, found, supplier
from tests.support import MarketDay

SPIN = {"charges": {"DAM Spin $": "spin_day_ahead"}, "columns": {"resource": "PTID"}}
ONLY_SPIN = {"leave_out": ["regulation_day_ahead", "regulation_movement", "regulation_performance"]}
HOURS = [(9, "8.00", "80.00"), (10, "9.17", "91.70"), (11, "9.17", "91.70")]


def statuses(result):
    return dict(result.lines["status"].value_counts().rows())


@pytest.mark.parametrize("header", ["PTID", "Gen ID", "Unit", "Acct #", "Point", "GenId"])
def test_an_id_is_never_summed_as_money(header, settled):
    rows = [("24001", DAY, hour, amount) for hour, _, amount in HOURS]
    theirs = bill(rows, (header, "Date", "HE", "DAM Spin $"))
    result = settled.reconcile(theirs, mapping=ONLY_SPIN | {"charges": SPIN["charges"]})
    assert "100% of the bill's dollars: $263.40 of $263.40" in repr(result)
    # Where only its cells say so, it might have been whole dollars.
    assert any("not read as dollars" in said for said in result.notices) == (header == "Point")


def test_files_of_different_layouts_make_one_bill(settled):
    wide = bill([("24001", DAY, h, a) for h, _, a in HOURS], ("PTID", "Date", "HE", "DAM Spin $"))
    long = bill([(DAY, 14, row[1], row[5]) for row in RIGHT[3:]], ("Op Day", "HB", "Item", "Due"))
    columns = {"resource": "PTID", "period_start": ["Date", "Op Day"], "charge": "Item"}
    mapping = SPIN | {"columns": columns | {"amount": "Due"}}
    assert statuses(settled.reconcile([wide, long], mapping=mapping)) == {"matched": 6}
    with pytest.raises(SettlementError, match="has no column 'PTID'"):
        settled.reconcile(long, mapping=mapping)

    with pytest.raises(SettlementError, match="needs a mapping") as error:
        settled.reconcile([wide, long])
    draft = tomllib.loads(error.value.mapping)
    assert draft["charges"] == {"DAM Spin $": "spin_day_ahead"}
    assert statuses(settled.reconcile([wide, long], mapping=draft)) == {"matched": 6}


@pytest.mark.parametrize(
    ("headers", "settings"),
    [
        (("DAM Spin MW", "DAM Spin Price ($/MW)", "DAM Spin $"), {}),
        (("DAM Spin MW", "DAM Spin Price"), {}),
        (
            ("Award", "Cleared", "DAM Spin $"),
            {"quantities": {"DAM Spin $": "Award"}, "prices": {"DAM Spin $": "Cleared"}},
        ),
    ],
)
def test_a_mw_and_a_price_column_for_a_product(headers, settings, settled):
    figures = [(9, 10, "7.00", "70.00"), (10, 8, "9.17", "73.36"), (11, 10, "9.17", "91.70")]
    rows = [("24001", DAY, *row[: 1 + len(headers)]) for row in figures]
    theirs = bill(rows, ("PTID", "Date", "HE", *headers))
    result = settled.reconcile(theirs, mapping=SPIN | ONLY_SPIN | settings)
    assert found(result.findings, "cause", "difference") == [
        ("price", "-10.00"),
        ("quantity", "-18.34"),
    ]
    assert "$235.06 of $235.06" in repr(result)


def test_real_time_mw_beside_a_balancing_amount_is_no_other_quantity():
    day = MarketDay()
    for hour in (1, 2, 3):
        day.price(hour, "spin", rt=9).schedule(hour, {"spin_mw": 20}, {"spin_mw": 16})
    rows = [("spin_balancing", day.at(h), 16, a) for h, a in ((1, -36), (2, -36), (3, "-37.11"))]
    result = day.settle().reconcile(bill(rows, ("charge", "period_start", "quantity", "amount")))
    assert found(result.findings, "cause", "difference") == [("unknown", "-1.11")]
    assert "may fit only by chance" in repr(result)


@pytest.fixture(scope="module")
def five_minutes():
    """In both one o'clock hours, 1 MW is bought back at $10: twelve times $0.8333…"""
    day = MarketDay("2024-11-03", minutes=5)
    for hour in (1, 2):
        day.price(hour, "spin", rt=10).schedule(hour, {"spin_mw": 5}, {"spin_mw": 4})
    return day, day.settle()


@pytest.mark.parametrize("form", ["end", "start", "date and time", "numbered", "told"])
def test_five_minute_rows(form, five_minutes):
    day, settled = five_minutes
    ends = [(hour, minute) for hour in (1, 2) for minute in range(5, 61, 5)]
    zones = {"-04:00": "EDT", "-05:00": "EST"}
    stamps = [day.at(*end) for end in ends]
    when = {
        "end": {"Interval End": stamps},
        "start": {"Interval Start": [day.at(hour, minute - 5) for hour, minute in ends]},
        "told": {"period_start": stamps},
        "date and time": {
            "Date": ["11/03/2024"] * 24,
            "Time Ending": [stamp[11:16] for stamp in stamps],
            "Time Zone": [zones[stamp[19:]] for stamp in stamps],
        },
        "numbered": {
            "Date": ["11/03/2024"] * 24,
            "HB": ["1"] * 24,
            "Interval": [str(minute // 5) for _, minute in ends],
            "Time Zone": ["EDT"] * 12 + ["EST"] * 12,
        },
    }[form]
    mapping = {
        "told": {"intervals": "ending"},
        "date and time": {"columns": {"hour": "Time Ending"}},
    }.get(form, {})
    rows = pl.DataFrame(when | {"charge": "spin_balancing", "quantity": "-1", "amount": "-0.83"})
    result = settled.reconcile(rows, mapping=mapping)
    assert found(result.lines, "status", "ours", "theirs") == [("matched", "-10.00", "-9.96")] * 2
    twice = settled.reconcile(pl.concat([rows, rows.tail(1)]), mapping=mapping)
    assert found(twice.differences, "cause", "difference") == [("duplicate", "-0.79")]


def test_which_end_a_bare_stamp_gives_is_never_guessed(five_minutes):
    day, settled = five_minutes
    rows = bill([(day.at(1, 5), "spin_balancing", "-0.83")], ("period_start", "charge", "amount"))
    with pytest.raises(SettlementError, match='intervals = "ending" or "beginning"'):
        settled.reconcile(rows, mapping={"hours": "ending"})


def test_pass_through_codes_are_totaled_and_checked_against_a_given_rate():
    day = supplier().load("GEN", 100)
    day.tables["participants"].pop()
    # 2,400 MWh at $0.92 are $2,208.00, and at $4.25 they are $10,200.00.
    rows = [("Energy", DAY, "5000.00"), ("NTAC", DAY, "-2208.00"), ("tsc", DAY, "-10625.00")]
    rates = {"pass_through": "Energy", "per_mwh": {"NTAC": Decimal("0.92"), "TSC": 4.25}}
    files = [bill(), bill(rows, ("charge", "date", "amount"))]
    result = day.settle().reconcile(files, mapping=MAPPING | rates)
    assert found(result.not_checked, "charge", "wants") == [("Energy", "pass-through")]
    assert found(result.differences, "charge", "ours", "difference") == [
        ("TSC", "-10200.00", "-425.00")
    ]
    assert "net total is -$7,306.00, including -$7,833.00 of pass-through" in repr(result)


def test_our_dollars_that_the_bill_lacks_are_shown_beside_the_share_checked(check):
    said = summary.coverage(check(changed({3: None, 5: None}))._found)
    assert said.startswith("Checked 100%")
    assert said.endswith("The bill lacks 2 lines of ours, which net to $173.60.")


def test_an_hour_out_of_range_points_to_the_setting(check):
    with pytest.raises(SettlementError, match='set `hours` in its mapping to "beginning"'):
        check(changed({0: {"HE": 0}}))


def test_oversized_bills_and_mappings_get_a_short_error(settled, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(5 * 2**30)
    wrong_codes = {"charges": {f"C{n}": "x" * 5000 for n in range(4000)}}
    for files, mapping, message in (
        (tmp_path / "huge.csv", None, "more than the 256 MB"),
        ([tmp_path / f"{n}.csv" for n in range(201)], None, "at most 200 files"),
        (bill(), wrong_codes, "3,990 more problems"),
        (bill(), {"charges": {"E": []}, "pass_through": ["e"]}, "cannot be both"),
    ):
        with pytest.raises(SettlementError, match=message) as error:
            settled.reconcile(files, mapping=mapping)
        assert len(str(error.value)) < 3000


def test_the_bill_whose_ptids_were_read_as_dollars(shared):
    folder = shared / "open-faults" / "participant" / "ptid-read-as-dollars"
    settled = settle_day("2025-11-04", folder / "data")
    alone = settled.reconcile(folder / "gen.csv", mapping=folder / "a.toml")
    assert "100% of the bill's dollars: $2,336.00 of $2,336.00" in repr(alone)
    both = settled.reconcile([folder / "gen.csv", folder / "lse.csv"], mapping=folder / "b.toml")
    assert statuses(both) == {"matched": 24, "not_checked": 1}
