"""Disputes findings, or accepts them."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from schemas.results import LINE_KEY
from settlement.bills import checking
from settlement.bills.listings import latest_bill, list_bills
from settlement.bills.tracking import KEY
from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.documents.files import write_file
from settlement.documents.wording import numbers
from settlement.ledger import Writer
from settlement.ledger.bills import list_findings, load_finding_lines, store_decisions
from settlement.ledger.runs import NotFoundError
from settlement.reconcile.reports.workbook import dispute_workbook

MOST_CHARACTERS = 1_000


def dispute(
    connection: Writer, ids: Collection[int], ticket: str | None, out: Path | None, today: date
) -> tuple[Path, list[str]]:
    """Writes the workbook, and gives its path and what to know before sending it."""
    chosen = _unresolved(connection, ids)
    periods = chosen["period"].unique().sort().to_list()
    if len(periods) > 1:
        raise SettlementError(
            f"These findings are in {', '.join(periods)}. Dispute each bill apart."
        )
    bill = latest_bill(connection, Period.parse(periods[0]))
    ticket = checked_text(ticket, "ticket") if ticket else None
    found = checking.check_stored(connection, bill)
    lines = load_finding_lines(connection, bill.checks[-1]).filter(
        pl.col("finding").is_in(list(ids))
    )
    incidents = found.incidents.join(lines, on=KEY).with_columns(id="finding")
    if unchecked := set(ids) - set(incidents["id"]):
        raise SettlementError(
            f"Finding {numbers(unchecked)} has no line that can be checked on {bill}, so there is"
            " nothing to claim. Add the whole bill, or the input that its lines lack."
        )
    own = replace(
        found,
        lines=found.lines.join(incidents, on=LINE_KEY, how="semi", maintain_order="left"),
        incidents=incidents.select(found.incidents.columns),
    )
    # Writing it again, to another file, changes no decision and keeps its ticket.
    is_recorded = (pl.col("status") == "disputed") & (
        ticket is None or pl.col("remark").eq_missing(ticket)
    )
    store_decisions(
        connection, bill.checks[-1], chosen.filter(~is_recorded)["id"], "disputed", ticket
    )
    tickets = chosen.filter(status="disputed")["remark"].drop_nulls().unique().sort()
    path = out or Path(
        f"dispute-{bill.period}-finding-{'-'.join(map(str, sorted(set(ids))[:12]))}.xlsx"
    )
    write_file(
        path, dispute_workbook(own, None, is_selection=True, ticket=ticket or ", ".join(tickets))
    )

    warnings = cautions(chosen)
    if today > (deadline := list_bills(connection, bill.period)["deadline"][-1]):
        warnings.append(f"The deadline to challenge the bill for {bill.period} was {deadline}.")
    return path, warnings


def accept(connection: Writer, ids: Collection[int], reason: str) -> None:
    reason = checked_text(reason, "reason")
    for (period,), own in _unresolved(connection, ids).group_by("period"):
        check = latest_bill(connection, Period.parse(period)).checks[-1]
        store_decisions(connection, check, own["id"], "accepted", reason)


def cautions(findings: pl.DataFrame) -> list[str]:
    """What we doubt about our own side. It is for the user, and is in no dispute."""
    unresolved = findings.filter(pl.col("status") != "resolved")
    said = [f"Finding {n}: {note}" for n, note in unresolved["id", "note"].drop_nulls().rows()]
    if (doubted := unresolved.drop_nulls("unverified")).height:
        charges = sorted({name for names in doubted["unverified"] for name in names.split(", ")})
        said.append(
            f"Finding {numbers(doubted['id'])}: our formula for {', '.join(charges)} has not been"
            " verified against the tariff's text."
        )
    return said


def checked_text(text: str, name: str) -> str:
    if (
        not (plain := " ".join(text.split()))
        or len(plain) > MOST_CHARACTERS
        or not plain.isprintable()
    ):
        raise SettlementError(
            f"The {name} must be plain text of 1 to {MOST_CHARACTERS:,} characters."
        )
    return plain


def _unresolved(connection: Writer, ids: Collection[int]) -> pl.DataFrame:
    """The findings, as of the runs now in effect. None of them may be resolved."""
    findings = list_findings(connection)
    if unknown := set(ids) - set(findings["id"]):
        raise NotFoundError(
            f"There is no finding {numbers(unknown)}. `settlement bills findings PERIOD`"
            " lists them."
        )
    is_chosen = pl.col("id").is_in(list(ids))
    for period in findings.filter(is_chosen)["period"].unique():
        checking.recheck_period(connection, Period.parse(period))
    chosen = list_findings(connection).filter(is_chosen)
    if resolved := chosen.filter(status="resolved")["id"].to_list():
        raise SettlementError(f"Finding {numbers(resolved)} is resolved, so nothing was recorded.")
    return chosen
