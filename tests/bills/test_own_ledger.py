"""One company's ledger is never charged a whole pool, and says what it left out or estimated."""

import openpyxl

from settlement import settle_day
from settlement.charges.corrections import reach
from settlement.charges.worksheet import OWN_DATA, is_own_data
from settlement.core.findings import Notice
from settlement.core.inputs import Inputs
from tests.bills.conftest import own_day
from tests.reconcile.bills import DAY, bill, found, supplier


def with_totals(day, **figures):
    for hour in day.hours:
        day.add("market_totals", hour_start=day.at(hour), **figures)
    return day


def statement(cli, tmp_path):
    cli("statement", DAY, "--participant", "GEN", "--out", tmp_path / "s.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "s.xlsx").worksheets[0].values
    return " ".join(str(cell) for row in cells for cell in row if cell)


def test_its_load_is_not_charged_the_whole_pool(settle, cli, tmp_path):
    assert "share of the market's pools is not calculated" in settle(own_day().load("GEN")).err
    said = statement(cli, tmp_path)
    assert "Shadow settlement statement" in said
    assert "NYISO owes Made-Up Generation $527.00" in said
    assert "Not calculated, because the market's totals or rates were not given" in said
    assert "Regulation charge" in said
    assert "Regulation charge" in cli("accrual", "2024-06").err
    cli("verify")


def test_a_supplier_is_told_nothing_about_charges_to_load(company, cli):
    assert "Not calculated" not in cli("accrual", "2024-06").err


def test_a_mapping_that_names_the_participant_makes_it_one_companys_data():
    market = supplier().load("GEN").settle()._settled.days[0].inputs
    named = Inputs(market.period, market.tables, notices=(Notice(OWN_DATA, ""),))
    assert (is_own_data(market), is_own_data(named)) == (False, True)
    assert [reach.one_company(inputs).height for inputs in (market, named)] == [0, 1]


def test_estimates_are_marked_and_actuals_replace_them(ledger, night, cli, tmp_path):
    # 24 hours of 100 MWh: at $0.50, and then a tenth of a pool of $100.
    with_totals(own_day().load("GEN"), reserve_per_mwh="0.5").write(tmp_path / "source")
    night(DAY, since=DAY)
    said = statement(cli, tmp_path)
    assert "owes NYISO $673.00" in said
    assert "actual totals are given: Operating reserve charge." in said
    assert "Estimated from a $/MWh" in cli("accrual", "2024-06").err

    actual = with_totals(own_day().load("GEN"), load_mwh=1000, export_mwh=0, reserve_pool=100)
    cli("settle", DAY, "--source", actual.write(tmp_path / "source"))
    said = statement(cli, tmp_path)
    assert "$287.00" in said
    assert "Estimated" not in said


def test_a_bill_is_not_disputed_against_an_estimate():
    day = with_totals(own_day().load("GEN"), reserve_per_mwh="0.5")
    rows = bill([("reserve_charge", day.at(3), "-81.17")], ("charge", "period_start", "amount"))
    lines = day.settle().reconcile(rows).lines.filter(charge="reserve_charge")
    assert set(found(lines, "status", "wants")) == {("not_checked", "reserve_pool")}


def test_the_statement_that_charged_the_whole_pool(shared):
    data = shared / "open-faults" / "participant" / "whole-pool-statement" / "data"
    assert str(settle_day("2025-11-04", data).lines["amount"].sum()) == "2336.00"


def test_its_ledger_is_not_held_for_a_pool_or_for_actuals(settle, cli):
    settle(own_day("2024-06-04").load("GEN"))
    settle(own_day("2024-06-05"))
    settle(with_totals(own_day().load("GEN"), reserve_per_mwh="0.5"))
    settle(with_totals(own_day().load("GEN"), load_mwh=1000, export_mwh=0, reserve_pool=100))
    assert cli("holds").out == ""
