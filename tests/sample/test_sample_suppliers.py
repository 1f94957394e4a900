"""The sample market has rows for the suppliers' charges, and breaks no rule itself."""

from datetime import date

import polars as pl
import pytest

from settlement import read_day, settle_day
from settlement.sample.writer import write_sample


def sample(folder, day, resources=30):
    write_sample(folder, date.fromisoformat(day), date.fromisoformat(day), resources, 1)
    return read_day(day, folder)


def test_a_day_of_scarcity_has_the_suppliers_charges_and_balances(tmp_path):
    tables = sample(tmp_path, "2024-07-09")
    settled = settle_day("2024-07-09", tables, opening_surplus=0)
    (ended,) = settled.notices
    assert ended.startswith("Scarcity rules A and B were replaced")
    assert tables["agc"].height == 3 * 14_400
    assert settled.lines["amount"].sum() == -settled.closing_surplus
    assert set(settled.lines["charge"]) >= {
        *("undergeneration", "regulation_revenue_adjustment", "margin_assurance"),
        *("day_ahead_guarantee", "guarantee_charge", "local_guarantee_charge", "emergency_energy"),
    }
    charged = settled.lines.filter(charge="regulation_performance").group_by("resource")
    poor, *others = charged.agg(pl.col("amount").sum()).sort("amount")["amount"]
    assert poor < 10 * sum(others)


def test_guarantees_are_small_a_battery_cycles_and_the_first_supplier_serves_no_load(tmp_path):
    tables = sample(tmp_path, "2024-07-14", 20)  # one of the days on which fuel is dear
    lines = settle_day("2024-07-14", tables).lines
    paid = lines.filter(pl.col("resource") != "")
    guaranteed = paid.filter(pl.col("charge").str.contains("guarantee|assurance"))
    assert 0 < guaranteed["amount"].sum() * 8 < paid["amount"].sum()

    starts = tables["commitments"].filter(pl.col("start_cost") > 0)
    before = starts.select("resource", pl.col("hour_start").dt.offset_by("-1h"))
    idle = before.join(tables["da_schedules"], on=["resource", "hour_start"])
    assert idle["energy_mw"].to_list() == [0, 0]

    (battery,) = tables["resources"].filter(kind="storage").to_dicts()
    held = tables["da_schedules"].filter(resource=battery["resource"])["energy_mw"].cum_sum()
    assert -battery["energy_mwh"] <= held.min() < held[-1] <= 0
    assert lines.filter(participant="GEN01", resource="").is_empty()


@pytest.mark.parametrize(
    ("day", "resources"), [("2005-04-03", 6), ("2013-06-19", 7), ("2022-11-06", 16)]
)
def test_any_sample_day_settles_under_the_optional_rules(tmp_path, day, resources):
    rules = {
        "deviation": {"reinstated": True},
        "reserves": {"pricing_method": "highest_accepted_bid"},
    }
    settled = settle_day(day, sample(tmp_path, day, resources), rules=rules, opening_surplus=0)
    assert len(settled.notices) == 1, settled.notices
    assert "regulation_deviation" in settled.lines["charge"]
    assert settled.lines["amount"].sum() == -settled.closing_surplus
