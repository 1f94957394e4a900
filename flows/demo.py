"""`demo`: a sample month, invoiced and paid, then a correction, a billing hold and an analysis."""

import os
import textwrap
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from settlement.cli.common import print_frame, print_notices, progress
from settlement.core.errors import SettlementError
from settlement.core.periods import Period

if TYPE_CHECKING:
    from settlement.holds.model import Hold
    from settlement.ledger import Connection, Engine
    from settlement.nightly.outcome import Outcome

commands = typer.Typer()

MONTH = Period.parse("2024-07")
# The bad file is another day's, so that the correction stays between a day's last two versions.
CORRECTED_DAY, HELD_DAY = date(2024, 7, 16), date(2024, 7, 17)
WEEK, WEEK_BEFORE = "2024-07-15..2024-07-21", "2024-07-08..2024-07-14"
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
    from settlement.delivery.folders import write_to_folders
    from settlement.ledger.invoices import list_invoices
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.nightly.backfill import run_backfill
    from settlement.nightly.runner import Runner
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
            issued_on = set(list_invoices(connection)["issued_on"])
        # A second demo does only what the first left undone.
        holds: Sequence[Hold] = ()
        if issued_on <= {FIRST_INVOICES}:
            progress(f"Making a sample market for {MONTH} ...")
            # Prefect's first start is slow, so the month is settled without it meanwhile.
            with ThreadPoolExecutor(1) as thread:
                started = thread.submit(use_prefect, home)
                write_sample(source, MONTH.first_day, MONTH.last_day, RESOURCES, SEED)
                if not issued_on:
                    days = MONTH.first_day, MONTH.last_day
                    _require_settled(run_backfill(*days, str(source), None, Runner()))
                    _invoice(engine, FIRST_INVOICES)
                started.result()
            _pay_first_invoices(engine)
            holds = _settle_late_meter_files(engine, source)
            _invoice(engine, TRUE_UP)
        write_to_folders(engine, ["invoice"])
        with reading(engine) as connection:
            _write_statements(connection, home)
            _print_totals(connection)
            _print_holds(holds)
            _print_analysis(connection, home / "analysis.html")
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


def _settle_late_meter_files(engine: "Engine", source: Path) -> Sequence["Hold"]:
    """One is a correction. Returns the holds that the other raised, until it was fixed."""
    from flows.backfill import backfill
    from settlement.sample.correction import correct_meter, resend_in_kwh

    progress(f"{RETAILER} corrects its meters for {CORRECTED_DAY}, and sends {HELD_DAY} in kWh ...")
    loads = source / str(HELD_DAY) / "loads.csv"
    in_mwh = loads.read_bytes()
    correct_meter(source / str(CORRECTED_DAY), RETAILER)
    resend_in_kwh(loads.parent, RETAILER)
    _require_settled(backfill(CORRECTED_DAY, HELD_DAY, str(source)))
    holds = _holds_on_true_up(engine)
    progress(f"{RETAILER} sends {HELD_DAY} again, in MWh ...")
    loads.write_bytes(in_mwh)
    _require_settled(backfill(HELD_DAY, HELD_DAY, str(source)))
    return holds


def _require_settled(outcome: "Outcome") -> None:
    if outcome.failed:
        raise SettlementError(outcome.reasons)


def _holds_on_true_up(engine: "Engine") -> Sequence["Hold"]:
    """As strict as a nightly run. It is a dry run, as a user's own thresholds may pass the file."""
    from settlement.holds.checks import HeldError
    from settlement.invoicing.hold_policy import HoldPolicy
    from settlement.invoicing.issuing import issue_invoices

    try:
        strict = HoldPolicy(is_strict=True)
        issue_invoices(engine, MONTH, issued_on=TRUE_UP, dry_run=True, policy=strict)
    except HeldError as held:
        progress(f"{held.outcome}.")
        return held.holds
    return ()


def _invoice(engine: "Engine", issued_on: date) -> None:
    from settlement.invoicing.issuing import issue_invoices
    from settlement.registers.invoice_register import guarding_numbers
    from settlement.system.settings import Settings

    folder = Settings().invoice_folder
    with guarding_numbers(engine, folder):
        issued = issue_invoices(
            engine, MONTH, issued_on=issued_on, folder=folder, announce=print_notices
        )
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


def _write_statements(connection: "Connection", home: Path) -> None:
    from settlement.documents.files import statement_file_name, write_file
    from settlement.documents.stated_period import StatedPeriod
    from settlement.documents.statements import render_statement

    for period in (Period.day(CORRECTED_DAY), MONTH):
        stated = StatedPeriod(connection, period)
        for participant in (SUPPLIER, RETAILER):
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


def _print_holds(holds: Sequence["Hold"]) -> None:
    if holds:
        print(f"\nThe true-up was held until {RETAILER} fixed a meter file that was in kWh:")
    for hold in holds:
        print(_indented(f"[{hold.id}] {hold.message}"))


def _print_analysis(connection: "Connection", report: Path) -> None:
    from settlement.analysis.answer import answer
    from settlement.analysis.reports import write_analysis
    from settlement.analysis.totals import from_ledger
    from settlement.core.periods import parse_range

    weeks = parse_range(WEEK), parse_range(WEEK_BEFORE)
    found = answer(partial(from_ledger, connection), *weeks, participant=SUPPLIER)
    print(f"\nOne week against the week before:\n{_indented(found.sentence)}\n")
    try:
        write_analysis(found, report)
    except SettlementError as lacking:  # its charts need the `studies` extra
        progress(str(lacking))
    else:
        print(f"Analysis:   {report}")


def _indented(text: str) -> str:
    return textwrap.fill(
        text, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )


def _print_next_steps(home: Path) -> None:
    print(f"""\
Statements: {home / "statements"}
Invoices:   {home / "invoices"}
Inputs:     {home / "sample"}

The ledger now holds sample data, so give your own another SETTLEMENT_HOME. Its Postgres keeps
running until `settlement db stop`. In a checkout, the command is .venv/bin/settlement.

See what the correction changed:
  settlement diff {CORRECTED_DAY}

See what the bad file did to its day, and that no hold is left:
  settlement diff {HELD_DAY} --from 1 --to 2
  settlement holds

See why {SUPPLIER}'s week differs from the one before, by service:
  settlement analyze {WEEK} --against {WEEK_BEFORE} --participant {SUPPLIER}

See who has paid, and what is overdue:
  settlement books balances

Open the portal at http://127.0.0.1:8000, and sign in with the token:
  settlement token create --participant {SUPPLIER}    # or --operator
  settlement serve --port 8000""")
