"""A month settled with no ledger."""

from decimal import Decimal

import polars as pl
import pytest

from settlement import InputError, settle_month
from tests.support import MarketDay, amounts


def february():
    """On the 1st UNIT buys back 10 MW of regulation at $8 that it sold at $5, which leaves $30.
    That pays part of the $50 on the 3rd."""
    days = [MarketDay(f"2023-02-{n:02}", minutes=15).load() for n in range(1, 29)]
    days[0].price(23, "regulation", da=5, rt=8).schedule(23, {"regulation_mw": 10}, {})
    days[2].price(5, "regulation", da=5).schedule(5, {"regulation_mw": 10})
    frames = [day.frames() for day in days]
    tables = {n: pl.concat([f[n] for f in frames]).unique(maintain_order=True) for n in frames[0]}
    rate = {"name": "voltage_support_per_mwh", "valid_from": "2023-01-01", "value": "0.05"}
    return days, tables | {"rates": pl.DataFrame([rate])}


def test_the_surplus_runs_through_the_days_and_the_month_follows_them():
    days, tables = february()
    month = settle_month("2023-02", tables)
    assert amounts(month.lines.filter(participant="LSE")) == {
        ("LSE", "", "regulation_charge", days[2].at(5)): "-20.00",
        ("LSE", "", "voltage_support_charge", days[0].at(0)): "-3360.00",  # 67,200 MWh
    }
    assert month.closing_surplus == Decimal(0)
    assert "−0.05 × 67200" in str(month.explain(charge="voltage_support_charge"))


def test_wrong_data_is_rejected_even_where_gaps_are_allowed():
    tables = MarketDay("2023-02-01").load(load_mwh="many").frames()
    with pytest.raises(InputError, match="many"):
        settle_month("2023-02", tables, allow_gaps=True)
