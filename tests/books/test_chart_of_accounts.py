"""The accounts file, which maps our accounts and charges to the user's own."""

import polars as pl
import pytest

from settlement.books.chart_of_accounts import load_chart
from settlement.core.errors import SettlementError


def chart_of(tmp_path, text):
    (tmp_path / "accounts.toml").write_text(text)
    return load_chart(tmp_path / "accounts.toml")


def test_a_charge_decides_before_its_service_but_not_for_a_receivable(tmp_path):
    chart = chart_of(
        tmp_path,
        '[accounts]\ncash = 1010\n"Operating reserves" = "4100"\n[charges]\nspin_day_ahead = 4110',
    )
    rows = [
        ("Operating reserves", "spin_day_ahead"),
        ("Operating reserves", "reserve_charge"),
        ("Accrued payable", "spin_day_ahead"),
        ("Cash", None),
    ]
    entries = pl.DataFrame(rows, ["account", "charge"], orient="row")
    assert list(chart.apply(entries)["account"]) == ["4110", "4100", "Accrued payable", "1010"]
    assert chart.unmapped(entries) == ["Accrued payable"]
    assert chart_of(tmp_path, "").apply(entries).equals(entries)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('[accounts]\n"Acounts payable" = "2000"', "Did you mean 'Accounts payable'"),
        ("[accounts]\nCash = 10.10", "in quotes"),
        ("[accounts]\nCash = 1\ncash = 2", "listed twice"),
        ('Cash = "1010"', "only have entries under"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, error):
    with pytest.raises(SettlementError, match=error):
        chart_of(tmp_path, text)
