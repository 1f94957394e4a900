"""A bill from its arrival to its true-up. The right amounts are in tests/reconcile/bills.py."""

import shutil
from collections import Counter
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
import sqlalchemy as sa

from settlement.bills import prices
from settlement.core.periods import Period
from settlement.sources.locate import open_source
from tests.bills.conftest import own_day
from tests.reconcile.bills import DAY, RIGHT, bill, changed

# $10 too low by price, and the day-ahead regulation of $200 is left out.
FIRST = changed({0: {"resource": "24001", "amount": "70.00"}, 3: None})
TOTALS = "version estimated billed difference disputed recovered paid"


def test_a_month_from_its_accrual_to_the_money_coming_back(company, cli, tmp_path):
    journal = "entry account resource charge debit credit"
    accrual = [
        "2024-06 accrual Accrued receivable   527.00 0.00",
        "2024-06 accrual Operating reserves EAST spin_day_ahead 0.00 263.40",
        "2024-06 accrual Regulation UNIT regulation_day_ahead 0.00 200.00",
        "2024-06 accrual Regulation UNIT regulation_movement 0.00 90.00",
        "2024-06 accrual Regulation UNIT regulation_performance 26.40 0.00",
    ]
    assert company.listed("accrual", "2024-06", columns=journal) == accrual
    assert "leaves out the days that were not settled" in cli("accrual", "2024-06").err

    (tmp_path / "m.toml").write_text(
        'pass_through = ["ICAP"]\n[charges]\nREG = "regulation_day_ahead"'
    )
    capacity = (None, "ICAP", DAY, 1, None, "1000.00")
    company.add([*FIRST, capacity], "--mapping", "m.toml", "--received", "2024-07-31")
    assert company.findings() == ["1 price -10.00 open", "2 missing -200.00 open"]

    cli("bills", "dispute", 2, "--ticket", "=T-7", "--out", "d.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "d.xlsx")["Differences"].values
    assert [(r[header.index("Code")], r[header.index("Difference")]) for r in rows] == [
        ("REG", -200)
    ]
    cli("bills", "accept", 1, "--reason", "Not worth it")
    wire = ("bills", "paid", "2024-06", "--amount", "$1,317", "--date", "2024-08-05")
    assert "paid in full" in cli(*wire, "--reference", "W1").err
    assert "already recorded" in cli(*wire, "--reference", "w1").err
    assert "which way" in cli(*wire, "--reference", "W2", ok=False).err

    second = changed({0: {"amount": "70.00"}, 4: {"amount": "-90.00"}})
    company.add([*second, capacity], "--received", "2024-12-02")
    assert company.findings("id status recovered remark") == [
        "1 accepted 0.00 Not worth it",
        "2 resolved 200.00 '=T-7",
        "3 open 0.00",
    ]
    assert "is resolved" in cli("bills", "dispute", 2, 3, ok=False).err
    assert company.listed("bills", "list", columns=f"{TOTALS} pass_through deadline") == [
        "1 527.00 1317.00 -210.00 -200.00 0.00 1317.00 1000.00 2024-12-31",
        "2 527.00 1337.00 -190.00 0.00 200.00 1317.00 1000.00 2024-12-31",
    ]
    assert company.listed("accrual", "2024-06", columns=journal) == [
        *accrual,
        "2024-06 bill 1 Accrued receivable   790.00 0.00",
        "2024-06 bill 1 Operating reserves EAST spin_day_ahead 10.00 0.00",
        "2024-06 bill 1 Regulation UNIT regulation_day_ahead 200.00 0.00",
        "2024-06 bill 1 Pass-through  ICAP 0.00 1000.00",
        "2024-06 bill 2 Accrued receivable   20.00 0.00",
        "2024-06 bill 2 Regulation UNIT regulation_day_ahead 0.00 200.00",
        "2024-06 bill 2 Regulation UNIT regulation_movement 180.00 0.00",
    ]
    (tmp_path / "a.toml").write_text('[accounts]\n"Accrued receivable" = "1210"')
    options = ("--reversal", "--accounts", "a.toml")
    entries = company.listed("accrual", "2024-06", *options, columns="account date debit credit")
    assert [entry for entry in entries if entry.startswith("1210")] == [
        "1210 2024-06-30 527.00 0.00",
        "1210 2024-07-01 0.00 527.00",
        "1210 2024-07-31 1317.00 0.00",
        "1210 2024-12-02 20.00 0.00",
    ]
    assert "Received bills and their findings: ok" in cli("verify").out


def test_the_same_content_makes_no_version(company):
    company.add(FIRST)
    assert "no version is added" in company.add(FIRST[::-1], name="resaved.csv").err
    company.add(RIGHT)
    assert "A later version is in effect" in company.add(FIRST).err
    assert company.listed("bills", "list", columns="version billed") == ["1 317.00", "2 527.00"]


def test_a_finding_that_comes_back_or_grows_is_open_again(company, cli):
    company.add(FIRST, "--received", "2024-07-05")
    cli("bills", "accept", 1, 2, "--reason", "Small")
    assert "in the order" in company.add(RIGHT, "--received", "2024-07-04", ok=False).err
    company.add(changed({0: {"amount": "60.00"}}), "--received", "2024-08-05")
    assert company.findings() == ["1 price -20.00 open", "2 missing -200.00 resolved"]
    company.add(FIRST, "--received", "2024-09-05")
    assert company.findings("id difference status recovered") == [
        "1 -10.00 open 0.00",
        "2 -200.00 open 0.00",
    ]


def test_a_finding_is_not_resolved_by_a_bill_that_hides_its_lines(company):
    company.add(FIRST)
    company.add(changed({n: {"resource": "99999"} for n in (0, 1, 2)}))
    assert company.findings("id status recovered") == ["1 open 0.00", "2 resolved 200.00"]


def test_a_finding_keeps_its_id_when_the_true_up_comes_by_the_day(company):
    company.add(FIRST)
    rows = [("spin_day_ahead", DAY, "253.40"), *((row[1], DAY, row[5]) for row in RIGHT[3:])]
    company.add(bill(rows, ("charge", "date", "amount")))
    assert company.findings("id difference status") == ["1 -10.00 open", "2 -200.00 resolved"]


def test_our_own_stale_price_is_no_money_recovered(company, cli):
    assert "Our prices for 2024-06-03 may be stale" in company.add(FIRST).err
    own_day().price(8, "spin", da=4).write(company.source)
    cli("settle", DAY, "--source", company.source)
    assert company.findings("id status recovered") == ["1 resolved 0.00", "2 open 0.00"]
    # What was accrued before the bill came stays as it was posted.
    entries = company.listed("accrual", "2024-06", columns="account debit credit")
    assert [entry for entry in entries if "receivable" in entry] == [
        "Accrued receivable 527.00 0.00",
        "Accrued receivable 0.00 210.00",
    ]


def test_prices_are_read_again_before_a_finding_on_price(company, cli, tmp_path):
    own_day().price(8, "spin", da=4).write(company.source)
    bill(FIRST).write_csv(tmp_path / "day.csv")
    done = cli("bills", "add", DAY, "day.csv", "--source", company.source, "--format", "csv")
    assert "Settled from the source: 2024-06-03." in done.err
    assert [(row["id"], row["cause"]) for row in done.rows] == [("1", "missing")]


def test_only_prices_that_came_from_nyiso_are_called_current(company, tmp_path):
    site = '[[nyiso]]\ntables = ["da_posted_prices", "rt_posted_prices"]'
    (tmp_path / "sources.toml").write_text(site)
    sources = [open_source(str(place)) for place in (company.source, tmp_path / "sources.toml")]
    assert list(map(prices.fetches_prices, sources)) == [False, True]
    day, lines = Period.parse(DAY), pl.DataFrame({"charge": ["spin_day_ahead"], "day": [DAY]})
    assert "ours are current" in prices.note("price", lines, day, day.days)
    assert prices.note("sign", lines, day, []) is None


def test_a_column_of_unknown_figures_is_not_kept_in_the_total(company):
    wide = bill([(DAY, 9, "80.00", "3.5")], ("date", "HE", "spin_day_ahead", "Factor"))
    assert "what these columns hold: Factor" in company.add(wide, ok=False).err
    assert company.listed("bills", "list", columns="version") == []


def test_a_loads_wire_is_its_own(company, cli):
    company.add([*RIGHT, ("UNIT", "undergeneration", DAY, 3, None, "-600")])
    wire = ("bills", "paid", "2024-06", "--date", "2024-08-05", "--reference")
    assert (
        "$70.00 sent to NYISO on 2024-08-05. You owe NYISO $3.00"
        in cli(*wire, "A", "--amount=70").err
    )
    assert "You owe NYISO $73.00" in cli(*wire, "B", "--amount=+70").err


def test_bills_cannot_be_changed_and_verify_finds_it_if_they_are(company, cli, ledger):
    company.add(FIRST)
    with pytest.raises(sa.exc.DBAPIError), ledger.begin() as connection:
        connection.exec_driver_sql("DELETE FROM bill_files")
    with ledger.begin() as connection:
        connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
        connection.exec_driver_sql("UPDATE bill_files SET content = 'x'")
        connection.exec_driver_sql("UPDATE bill_findings SET difference = 1 WHERE id = 2")
        connection.exec_driver_sql("UPDATE bill_checks SET billed = 1")
    said = cli("verify", ok=False).out
    for fault in ("bill.csv does not match its hash", "finding 2 does not", "totals do not add up"):
        assert fault in said


def test_a_backup_keeps_the_bills(company, cli, new_database, monkeypatch):
    company.add(FIRST)
    cli("db", "backup", "b.zip")
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", new_database(empty=True))
    cli("db", "restore", "b.zip")
    company.add(RIGHT)
    assert company.findings("id status") == ["1 resolved", "2 resolved"]


def test_november(shared, ledger, cli, tmp_path):
    shutil.unpack_archive(shared / "open-faults" / "participant" / "november.zip", tmp_path)
    data, bills = tmp_path / "november" / "data", tmp_path / "november" / "bills"
    next(data.glob("PI_*")).unlink()
    shutil.copytree(data.parent / "reshaped", data, dirs_exist_ok=True)

    def add(version, *options):
        files = sorted((bills / version).iterdir())
        return cli("bills", "add", "2025-11", *files, *options, "--format", "csv").rows

    first = add("initial", "--mapping", bills / "mapping.toml", "--source", data)
    # As initial-errors.csv lists them. The lone line is our own stale price.
    assert [(row["cause"], row["lines"]) for row in first] == [
        *(("hour_shift", "21"), ("unknown", "1"), ("dropped_interval", "3")),
        *(("interval_rounding", "46"), ("load_share", "24"), ("zone_price", "14")),
        *(("performance_index", "6"), ("missing", "78"), ("monthly_quantity", "1")),
    ]
    assert sum(Decimal(row["difference"]) for row in first) == Decimal("-5137.09")
    assert "2025-11-12 may be stale" in first[1]["note"]

    second = add("true-up")
    assert Counter(row["status"] for row in second) == {"resolved": 5, "open": 5}
    assert [row["id"] for row in second if Decimal(row["recovered"])] == ["1", "3", "6", "8", "9"]
    assert (second[-1]["id"], second[-1]["difference"]) == ("10", "-20.00")
