"""The nightly look at a folder of bills."""

from datetime import date
from decimal import Decimal

import pytest

from settlement.bills.unattended import take_in_bills
from tests.bills.conftest import own_day
from tests.reconcile.bills import RIGHT, bill, changed


@pytest.fixture
def look(company, ledger, tmp_path):
    def run(today, files=None, over=50):
        (tmp_path / "bills").mkdir(exist_ok=True)
        for name, rows in (files or {}).items():
            (tmp_path / "bills" / name).parent.mkdir(exist_ok=True)
            bill(rows).write_csv(tmp_path / "bills" / name)
        where = tmp_path / "bills", str(company.source), None
        return take_in_bills(ledger, *where, Decimal(over), date.fromisoformat(today))

    return run


def test_each_bill_is_taken_in_once_and_alerts_until_it_is_decided(look, company, cli):
    first = changed({3: None})
    (alert,) = look("2024-07-05", {"june/gen.csv": first}).alerts
    assert "1 new finding(s). The deadline to challenge it is 2024-12-05." in alert
    assert "1: missing, -$200.00" in alert
    quiet = look("2024-11-20", {"june/gen.csv": first[::-1]})
    assert (quiet.messages, quiet.alerts) == ([], [])
    (alert,) = look("2024-11-21").alerts
    assert "1 open finding(s)" in alert
    assert look("2024-11-21", over=200).alerts == []
    cli("bills", "dispute", 1)
    assert look("2024-11-22").alerts == []

    # Restated after NYISO corrected a price, which we have too, and with a new error of $10.
    own_day().price(8, "spin", da=4).write(company.source)
    news = look(
        "2024-12-01",
        {
            "true-up/gen.csv": changed(
                {0: {"amount": 70}, 3: {"amount": 190}, 1: {"amount": "90.70"}}
            )
        },
    )
    assert news.alerts == []
    assert "Added the bill for 2024-06 version 2." in news.messages
    assert company.listed("bills", "list", columns="received_on estimated billed")[1:] == [
        "2024-12-01 517.00 506.00"
    ]


def test_what_needs_a_person_is_an_alert_and_is_not_kept(look, company, tmp_path):
    company.add(RIGHT, "--received", "2024-07-01")
    files = {
        "both/a.csv": changed({3: None}),
        "both/b.csv": changed({4: None}),
        "half/a.csv": RIGHT[:3],
    }
    files["bad/a.csv"] = changed({0: {"amount": "n/a"}})
    bad, both, half = look("2024-07-05", files).alerts
    assert "value 'n/a'" in bad
    assert "would count twice" in both
    assert "It lacks regulation_day_ahead" in half
    assert company.listed("bills", "list", columns="version") == ["1"]


def test_the_nightly_run_takes_in_bills(company, night, tmp_path):
    (tmp_path / "bills").mkdir()
    bill(changed({3: None})).write_csv(tmp_path / "bills" / "june.csv")
    ended = night("2024-06-03", since="2024-06-03", bills=str(tmp_path / "bills"))
    assert "1: missing, -$200.00" in ended.said
