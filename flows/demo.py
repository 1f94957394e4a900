"""`demo`: a sample month, its invoices and their payment, and a late correction."""

import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from settlement.cli.common import print_frame, progress
from settlement.core.errors import SettlementError
from settlement.core.periods import Period

if TYPE_CHECKING:
    from settlement.ledger import Connection, Engine

commands = typer.Typer()

MONTH = Period.parse("2024-07")
CORRECTED_DAY = date(2024, 7, 16)
FIRST_INVOICES, TRUE_UP = date(2024, 8, 7), date(2024, 12, 6)
RESOURCES, SEED = 20, 1
SUPPLIER, RETAILER = "GEN01", "LSE01"

_ISSUER = {
    "SETTLEMENT_ISSUER_NAME": "Make-Believe Market Operator",
    "SETTLEMENT_ISSUER_ADDRESS": "100 Example Plaza\nNowhere, NY 00000",
    "SETTLEMENT_ISSUER_CONTACT": "billing@operator.example",
    "SETTLEMENT_REMITTANCE": "Imaginary Bank of Nowhere\nRouting 000000000, account 0000000",
}


@commands.command()
def demo() -> None:
    """Settle, invoice and correct a sample month."""
    from flows.hosting.runtime import use_prefect
    from settlement.ledger.invoices import last_closing_day
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.sample.correction import correct_meter
    from settlement.sample.writer import write_sample
    from settlement.system.settings import Settings

    for name, value in _ISSUER.items():
        os.environ.setdefault(name, value)
    home = Settings().home
    source = home / "sample"
    progress("Opening the ledger ...")
    with open_ledger() as engine:
        with reading(engine) as connection:
            _reject_other_runs(connection)
            is_invoiced = last_closing_day(connection) is not None
        progress(f"Making a sample market for {MONTH} ...")
        write_sample(source, MONTH.first_day, MONTH.last_day, RESOURCES, SEED)
        use_prefect(home)
        # A second demo has nothing to add, as the correction below is then already settled.
        if not is_invoiced:
            _settle_and_invoice(engine, source, MONTH, FIRST_INVOICES)
        _pay_first_invoices(engine)
        progress(f"Correcting {RETAILER}'s meter readings for {CORRECTED_DAY} ...")
        correct_meter(source / str(CORRECTED_DAY), RETAILER)
        _settle_and_invoice(engine, source, Period.day(CORRECTED_DAY), TRUE_UP)
        with reading(engine) as connection:
            _write_documents(connection, home)
            _print_totals(connection)
    _print_next_steps(home)


def _reject_other_runs(connection: "Connection") -> None:
    """Nothing can be erased from a ledger, so sample invoices must not join real ones."""
    from settlement.ledger.notices import is_sample
    from settlement.ledger.runs import list_runs

    for run in list_runs(connection, latest=True):
        if not is_sample(connection, [run]) or run.period.first_day not in MONTH.days:
            raise SettlementError(
                f"This ledger already holds {run.period}, and the demo needs one of its own. Set"
                " SETTLEMENT_HOME to a new folder, and leave SETTLEMENT_DATABASE_URL unset."
            )


def _settle_and_invoice(engine: "Engine", source: Path, days: Period, issued_on: date) -> None:
    from flows.backfill import backfill
    from settlement.invoicing.issuing import issue_invoices

    outcome = backfill(days.first_day, days.last_day, str(source))
    if outcome.failed:
        raise SettlementError(outcome.reasons)
    issued = issue_invoices(engine, MONTH, issued_on=issued_on)
    progress(f"Issued {len(issued.numbers)} invoices, dated {issued_on}.")


def _pay_first_invoices(engine: "Engine") -> None:
    """All on time and in full, but for half of the retailer's. Each reference counts once."""
    from settlement.books.payments import Cashbook, CashPayment
    from settlement.ledger.postgres.database import writing

    with writing(engine) as connection:
        cashbook = Cashbook(connection)
        for number, invoice in cashbook.invoices.items():
            participant, amount = invoice["participant"], invoice["total"]
            reference = f"DEMO-{number}"
            if invoice["issued_on"] == FIRST_INVOICES and not cashbook.in_effect(reference):
                amount = amount // 2 if participant == RETAILER else amount
                cashbook.add(CashPayment(participant, amount, invoice["due_on"], reference, number))
        cashbook.record(connection, "Sample data for the demo")


def _write_documents(connection: "Connection", home: Path) -> None:
    from settlement.documents.files import statement_file_name, write_file
    from settlement.documents.stated_period import StatedPeriod
    from settlement.documents.statements import render_statement
    from settlement.invoicing.export import write_documents
    from settlement.ledger.invoices import list_invoices

    invoices = list_invoices(connection)
    write_documents(connection, invoices["number"].to_list(), home / "invoices")
    for period in (Period.day(CORRECTED_DAY), MONTH):
        stated = StatedPeriod(connection, period)
        for participant in invoices["participant"].unique():
            for form in ("html", "pdf", "csv"):
                path = home / "statements" / statement_file_name(period, participant, form)
                write_file(path, render_statement(connection, stated, participant, form))


def _print_totals(connection: "Connection") -> None:
    from settlement.cli.settle import totals_by_charge
    from settlement.ledger.invoices import list_invoices
    from settlement.ledger.runs import load_totals, runs_covering

    print(
        f"\nTotals for {MONTH}. A positive amount is paid to participants; all are sample data.\n"
    )
    print_frame(totals_by_charge(load_totals(connection, runs_covering(connection, MONTH))))
    print("\nInvoices\n")
    print_frame(list_invoices(connection).drop("name", "closing_day", "due_on", "paid"))


def _print_next_steps(home: Path) -> None:
    print(f"""
Statements: {home / "statements"}
Invoices:   {home / "invoices"}
Inputs:     {home / "sample"}

The ledger now holds sample data, so give your own another SETTLEMENT_HOME. Its Postgres keeps
running until `settlement db stop`. In a checkout, the command is .venv/bin/settlement.

See what the correction changed:
  settlement diff {CORRECTED_DAY}

See who has paid, and what is overdue:
  settlement books balances

Open the portal at http://127.0.0.1:8000, and sign in with the token:
  settlement token create --participant {SUPPLIER}    # or --operator
  settlement serve --port 8000""")
