"""Bills as they come, their versions, and the command with no database."""

import tomllib

import pytest

from settlement import SettlementError, settle_day
from tests.reconcile.bills import COLUMNS, DAY, MAPPING, RIGHT, bill, changed, found, supplier
from tests.support import MarketDay


def test_the_command_starts_no_database_and_stores_nothing(cli, home, tmp_path):
    source = supplier().write(tmp_path / "own")
    bill(changed({0: {"resource": "24001", "amount": "70.00"}})[:3]).write_csv(tmp_path / "a.csv")
    bill(RIGHT[3:]).write_csv(tmp_path / "b.csv")
    (tmp_path / "m.toml").write_text('[columns]\nhour = "HE"')
    options = ("--source", source, "--mapping", tmp_path / "m.toml")
    done = cli("reconcile", DAY, tmp_path / "a.csv", tmp_path / "b.csv", *options, ok=False)
    assert done.code == 3
    assert " ".join(done.out.splitlines()[1].split()) == (
        "different EAST spin_day_ahead 2024-06-03 HE 9 80.00 70.00 -10.00 -10.00 0.00 price"
    )
    assert "5 matched, 1 different" in done.err
    explained = cli("explain", DAY, "--source", source, "--resource", "EAST", "--hour", 8)
    assert "10 × 8" in explained.out
    assert not home.exists()
    twice = cli("reconcile", DAY, tmp_path / "a.csv", tmp_path / "a.csv", *options, ok=False)
    assert "would be counted twice" in twice.err


def test_a_column_per_charge_needs_no_other_mapping(settled):
    wide = bill(RIGHT).drop("quantity").pivot("charge", values="amount")
    wide = wide.rename({"spin_day_ahead": "SPIN"}).with_columns(Total=1, Fee=2)
    columns = {"hour": "HE", "charge": "Code", "amount": "Amount"}
    result = settled.reconcile(
        wide, mapping={"columns": columns, "charges": {"SPIN": "spin_day_ahead"}}
    )
    assert set(found(result.lines, "status", "code")) == {
        ("not_checked", "Fee"),
        *(("matched", code) for code in ("SPIN", *(row[1] for row in RIGHT[3:]))),
    }


def test_ids_and_codes_as_a_spreadsheet_writes_them(settled):
    spelt = {
        n: {"resource": ptid, "charge": "dam\xa0 SPIN"}
        for n, ptid in enumerate(("24001.0", "24,001", "24001"))
    }
    result = settled.reconcile(
        bill(changed(spelt)), mapping={"charges": {"DAM Spin": "spin_day_ahead"}}
    )
    assert result.lines["status"].to_list() == ["matched"] * 6


def test_a_bad_cell_is_named_by_its_own_column(settled):
    wide = bill([(DAY, 9, "80", "n/a")], ("date", "HE", "spin_day_ahead", "undergeneration"))
    with pytest.raises(SettlementError, match="row 1, column undergeneration, value 'n/a'"):
        settled.reconcile(wide)


def test_an_hourly_file_and_a_daily_one_make_one_bill(settled):
    daily = bill([("spin_day_ahead", DAY, "263.40")], ("charge", "date", "amount"))
    stamped = [(*row[:2], "06/03/2024 14:00", row[5]) for row in (*RIGHT[3:], RIGHT[3])]
    result = settled.reconcile(
        [daily, bill(stamped, ("resource", "charge", "period_start", "amount"))]
    )
    assert found(result.differences, "hour", "cause", "rows") == [
        ("14:00", "duplicate", "bill 2:1, bill 2:4")
    ]
    assert result.lines.height == 4


def test_a_mapping_is_guessed_from_the_amounts(settled):
    """Stamps that end their hours, other ids, charges positive, and a code for two charges."""
    rows = [("G-2", "S1", f"{DAY} {row[3]:02}:00", f"-{row[5]}") for row in RIGHT[:3]]
    rows += [("G-1", "R1", f"{DAY} 15:00", "-200"), ("G-1", 'R "2"', f"{DAY} 15:00", "-63.60")]
    rows += [("G-1", "Undergen", f"{DAY} 03:00", "7")]
    theirs = bill(rows, ("Gen ID", "Bill Code", "Time Stamp", "Amount Due"))
    with pytest.raises(SettlementError, match="needs a mapping") as error:
        settled.reconcile(theirs)
    mapping = tomllib.loads(error.value.mapping)
    assert mapping["charges"] == {
        "S1": "spin_day_ahead",
        "R1": "regulation_day_ahead",
        'R "2"': ["regulation_movement", "regulation_performance"],
    }
    assert '# Undergen = "undergeneration"' in error.value.mapping
    statuses = settled.reconcile(theirs, mapping=mapping).lines["status"]
    assert statuses.to_list() == ["not_checked", *["matched"] * 5]


def test_a_true_up_is_set_against_the_first_bill_and_ours(check):
    fine, stray = (
        ("UNIT", "undergeneration", DAY, 3, None),
        ("EAST", "spin_day_ahead", DAY, 20, 1, "4"),
    )
    first = [
        *changed({0: {"amount": "70"}, 1: {"amount": "90"}, 2: {"amount": "80"}}),
        (*fine, "-9"),
        stray,
    ]
    second = [
        *changed({1: {"amount": "90"}, 2: {"amount": "85"}, 3: {"amount": "190"}}),
        (*fine, "-7"),
    ]
    result = check(second, previous=bill(first))
    assert found(result.changes, "outcome", "hour", "previous", "change", "difference") == [
        ("changed", "HE 3", "-9.00", "2.00", None),
        ("changed_still_wrong", "HE 11", "80.00", "5.00", "-6.70"),
        ("mended", "HE 20", "4.00", "-4.00", None),
        ("mended", "HE 9", "70.00", "10.00", "0.00"),
        ("newly_wrong", "HE 15", "200.00", "-10.00", "-10.00"),
        ("not_mended", "HE 10", "90.00", "0.00", "-1.70"),
    ]
    assert "Of the 4 lines that differed, it fixed 2" in repr(result)


@pytest.mark.parametrize(
    ("day", "numbers", "setting", "names"),
    [
        ("2024-11-03", (2, 3, 25), {}, ["HE 2", "HE 3", "HE 25"]),
        ("2024-11-03", (2, 2, 24), {}, ["HE 2 EDT", "HE 2 EST", "HE 24"]),
        ("2024-03-10", (2, 3, 23), {"clock_change": "counted"}, ["HE 2", "HE 3", "HE 23"]),
        ("2024-03-10", (2, 4, 24), {}, ["HE 2", "HE 4", "HE 24"]),
    ],
)
def test_hours_are_shown_as_the_bill_numbers_them(day, numbers, setting, names):
    own = MarketDay(day)
    for price, hour in enumerate((1, 2, own.hours[-1]), 1):
        own.price(hour, "spin", da=price).schedule(hour, da={"spin_mw": 10})
    rows = [
        ("UNIT", "spin_day_ahead", day, n, 10, 10 * price) for price, n in enumerate(numbers, 1)
    ]
    lines = own.settle().reconcile(bill(rows, COLUMNS), mapping=MAPPING | setting).lines
    assert lines["status", "hour"].rows() == [("matched", name) for name in names]


PLANTED = {
    ("BESS1", "HE 9", "price", "-30.00"),
    ("CC1", "HE 20", "quantity", "-63.25"),
    ("GT1", "HE 11", "missing", "-337.20"),
    ("BESS1", "HE 21", "duplicate", "-3.74"),
    ("CC1", "HE 19", "sign", "-222.80"),
}


@pytest.mark.parametrize("schedules", ["reshaped/*", "April schedules.xlsx"])
def test_the_reference_bills(schedules, shared, tmp_path):
    folder = shared / "faults" / "analyst"
    for path in (*folder.glob(schedules), *(shared / "nyiso" / "2024-04-13").iterdir()):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    sheets = '[sheets]\nresources = "Units"\nda_schedules = "DA Awards"'
    (tmp_path / "mapping.toml").write_text(f'participant = "HUDSON"\nblank_mw = 0\n{sheets}')
    settled = settle_day("2024-04-13", tmp_path)
    mapping = tomllib.loads((folder / "bill_mapping.toml").read_text())
    del mapping["resources"]
    for name, planted in {
        "bill_clean": set(),
        "bill_undergeneration": set(),
        "bill": PLANTED,
        "bill_wide": PLANTED,
        "bill_dup": {("BESS1", "HE 9", "duplicate", "143.85")},
    }.items():
        result = settled.reconcile(folder / f"{name}.xlsx", mapping=mapping)
        assert set(found(result.differences, "resource", "hour", "cause", "difference")) == planted
        assert result.not_checked.height == (name == "bill_undergeneration")


def test_the_sample_bill_shows_the_mistakes_that_were_put_in_it(cli, tmp_path):
    command = cli("sample-bill", tmp_path / "sample").err.split("settlement ")[-1].split()
    done = cli(*command[:-2], "--format", "csv", ok=False)
    assert {(row["resource"], row["cause"] or row["status"]) for row in done.rows} == {
        ("UNIT001", "quantity"),
        ("UNIT001", "missing"),
        ("UNIT002", "zone_price"),
        ("UNIT003", "sign"),
        ("UNIT003", "duplicate"),
        ("UNIT004", "not_checked"),
    }
