"""Invoices are rendered while others can write, and are still right when they are stored."""

import pytest

from settlement.core.periods import Period
from settlement.holds.checks import HeldError
from settlement.invoicing import rendering
from settlement.invoicing.issuing import issue_invoices
from settlement.ledger.failures import note_failure
from settlement.ledger.invoices import load_document
from settlement.ledger.postgres.database import fetch, writing
from tests.operating import rows

JUNE_3 = Period.parse("2024-06-03")


@pytest.fixture
def issue(ledger, record, monkeypatch):
    """Issues June 3, with one change to the ledger during each rendering. Returns whose invoices
    were rendered each time."""

    def run(*changes):
        waiting, rounds, render = list(changes), [], rendering.rendered

        def rendered(invoices):
            rounds.append([invoice.participant for invoice in invoices])
            if waiting:
                waiting.pop(0)()
            return render(invoices)

        monkeypatch.setattr(rendering, "rendered", rendered)
        issue_invoices(ledger, JUNE_3)
        return rounds

    record(3)
    return run


def test_a_payment_during_the_rendering_changes_only_its_own_invoice(issue, cli, ledger):
    paid = ("--from", "LSE", "--amount", 30, "--date", "2024-06-20", "--reference", "W1")
    assert issue(lambda: cli("books", "pay", *paid)) == [["GEN", "LSE"], ["LSE"]]
    assert rows(ledger, "SELECT open::text FROM report_invoice_status WHERE number = 2") == [
        ("-70.00",)
    ]


def test_a_ledger_that_keeps_changing_is_invoiced_as_it_ends(issue, record, ledger):
    issue(*(lambda price=price: record(3, price) for price in (11, 12, 13)))
    assert rows(ledger, "SELECT total::text FROM invoices ORDER BY 1") == [
        ("-130.00",),
        ("130.00",),
    ]
    assert b",-130.00," in fetch(ledger, load_document, 2, "csv")


def test_a_hold_that_arises_during_the_rendering_stops_the_invoices(issue, ledger):
    def fail():
        with writing(ledger) as connection:
            note_failure(connection, JUNE_3, "A correction was rejected.")

    with pytest.raises(HeldError, match="failed:2024-06-03"):
        issue(fail)
    assert rows(ledger, "SELECT FROM invoices") == []
