"""The nodal study's output, through the ledger."""

from decimal import Decimal

import polars as pl

from settlement import settle_day
from settlement.market_design.nodal.settlement_export import source_tables, why_unsettled
from settlement.market_design.nodal.study import study_nodal
from tests.market_design.grids import busy_triangle, triangle


def lines_of(study):
    return settle_day("2024-07-16", source_tables(study)).lines


def test_the_ledger_pays_each_bus_its_price_and_the_rent_is_a_line_of_the_report():
    # 6 MW at A's $1 and 18 MW at B's $4. Load pays $16 for 150 MW that A is paid $10 for.
    study = study_nodal(triangle(ac=110))
    assert lines_of(study)["participant", "charge", "amount"].rows() == [
        ("LSE", "reserve_charge", -78),
        ("PA", "spin_day_ahead", 6),
        ("PB", "spin_day_ahead", 72),
    ]
    assert study.payments.filter(charge="congestion_rent")["amount"].to_list() == [900]
    assert study.payments["amount"].sum() == 0


def test_real_time_is_paid_for_five_minutes():
    lines = lines_of(study_nodal(triangle(ac=110), "rt")).filter(charge="spin_balancing")
    assert lines["resource", "amount"].rows() == [("GA", Decimal("0.50")), ("GB", 6)]


def test_all_five_reserves_settle_to_the_studys_own_amounts():
    study = study_nodal(busy_triangle(5))
    reserves = study.payments.filter(~pl.col("charge").is_in(["energy", "congestion_rent"]))
    assert reserves["charge"].n_unique() == 6
    assert sorted(lines_of(study)["participant", "amount"].rows()) == sorted(
        reserves["participant", "amount"].rows()
    )


def test_times_that_are_not_market_hours_make_no_source():
    tables = triangle(ac=110)
    tables["forecasts"] = tables["forecasts"].with_columns(time=pl.lit("2024-07-16T12:20-04:00"))
    assert "60 minutes" in why_unsettled(study_nodal(tables))
    assert why_unsettled(study_nodal(tables, "rt")) is None


def test_the_samples_folder_settles_invoices_and_verifies(cli, ledger, tmp_path):
    cli("study", "nodal", "--sample", "--out", tmp_path / "out")
    cli("settle", "2024-07-16", "--source", tmp_path / "out")
    cli("invoice", "--through", "2024-07-16")
    cli("verify")
    payments = pl.read_csv(
        tmp_path / "out" / "payments.csv", schema_overrides={"amount": pl.Decimal(18, 2)}
    ).filter(~pl.col("charge").is_in(["energy", "congestion_rent"]))
    billed = {
        r["participant"]: Decimal(r["total"]) for r in cli("invoices", "--format", "csv").rows
    }
    assert billed == dict(payments.group_by("participant").agg(pl.sum("amount")).rows())
