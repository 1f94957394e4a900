"""One participant's statement for a day or a month."""

from collections.abc import Sequence
from decimal import Decimal

import polars as pl
import sqlalchemy as sa

from settlement.calculation import INFORMATIONAL
from settlement.documents import sections, wording
from settlement.documents.files import FORMS
from settlement.documents.html import to_html
from settlement.documents.listings import entry_listing, line_listing
from settlement.documents.model import Document, Party, Section
from settlement.documents.pdf import to_pdf
from settlement.documents.xlsx import to_xlsx
from settlement.errors import SettlementError
from settlement.findings import some
from settlement.ledger.runs import (
    Run,
    get_run,
    load_lines,
    load_report,
    require_participant,
    runs_covering,
    stale_months,
)
from settlement.ledger.summaries import is_made_up, own_notices, resource_totals
from settlement.listing import to_csv
from settlement.periods import NEW_YORK, Period
from settlement.settings import Settings


def render_statement(
    connection: sa.Connection,
    period: Period,
    participant: str,
    form: str,
    version: int | None = None,
) -> bytes:
    """The statement as `html`, `pdf`, `csv` or `xlsx`. It holds no other participant's data."""
    if form not in FORMS:
        raise SettlementError(f"A statement comes as {', '.join(FORMS)}; not as {form!r}.")
    runs = runs_covering(connection, period, version)
    known = require_participant(connection, runs, participant)
    if form == "csv":
        return to_csv(load_lines(connection, runs, participant)).encode()

    entries = sections.entries_of(resource_totals(connection, runs, participant))
    listings = []
    if form == "xlsx":
        listings = [entry_listing(entries), line_listing(load_lines(connection, runs, participant))]
    issuer = Party.issuer(Settings())
    recipient = Party.of(known.name, known.address, known.email)
    total = sections.total_of(entries)
    by_day = entries and period.kind == "month"
    document = Document(
        title="Settlement statement",
        reference=f"Statement for {period}, {participant}",
        issuer=issuer,
        recipient=recipient,
        facts=[
            ("Participant", participant),
            (f"Market {period.kind}", wording.long_period(period)),
            *_version_facts(period, runs),
        ],
        warnings=[
            *([wording.MADE_UP] if is_made_up(connection, runs) else []),
            *statement_warnings(connection, period, version, runs),
        ],
        total_label="Net amount",
        total=total,
        who_pays=_who_owes(issuer.name, recipient.name, total, period),
        summary=_summary(entries, _informational(connection, runs, participant)),
        by_day=[sections.by_resource_and_day("By resource and day", entries)] if by_day else [],
        notices=_notices(connection, period, runs, participant),
        notes=[wording.SIGNS, wording.AVERAGES, "The CSV and XLSX statements list every line."],
        listings=listings,
    )
    return {"html": to_html, "pdf": to_pdf, "xlsx": to_xlsx}[form](document)


def statement_warnings(
    connection: sa.Connection, period: Period, version: int | None, runs: Sequence[Run]
) -> list[str]:
    """Why the statement made of `runs` is not the last word on its period."""
    if version is not None and (latest := get_run(connection, period).version) != version:
        return [f"This is version {version}. It is superseded by version {latest}."]
    if period.kind == "day":
        return []
    warnings = []
    settled = {run.period for run in runs}
    if unsettled := [str(day) for day in period.days if Period.day(day) not in settled]:
        warnings.append(f"Incomplete: these days are not settled yet: {some(unsettled, 31)}.")
    if period not in settled:
        warnings.append("Incomplete: the monthly services are not settled yet.")
    elif corrected := stale_months(connection).get(period):
        warnings.append(
            f"Stale: the monthly services were settled before {some(corrected)} changed, and will"
            " be settled again."
        )
    return warnings


def _version_facts(period: Period, runs: Sequence[Run]) -> list[tuple[str, str]]:
    own = [("Version", str(run.version)) for run in runs if run.period == period]
    recorded = max(run.recorded_at for run in runs).astimezone(NEW_YORK)
    return [*own, ("Settled on", wording.long_day(recorded.date()))]


def _who_owes(issuer: str, participant: str, total: Decimal, period: Period) -> str:
    debtor, creditor = (participant, issuer) if total < 0 else (issuer, participant)
    owed = f"{debtor} owes {creditor} {wording.dollars(abs(total))}"
    return (
        f"{owed if total else 'Nothing is owed either way'} for {wording.long_period(period)}."
        " This statement is not an invoice."
    )


def _summary(
    entries: Sequence[sections.Entry], informational: Sequence[sections.Entry]
) -> list[Section]:
    found = [sections.by_service("By service", entries), sections.self_supply(entries)]
    if any(entry.resource for entry in entries):
        found.append(sections.by_resource("By resource", entries))
    if informational:
        note = "These amounts belong to the energy market's bill. They are in no other total here."
        found.append(sections.by_resource("For information only", informational, note))
    return [section for section in found if section]


def _informational(
    connection: sa.Connection, runs: Sequence[Run], participant: str
) -> list[sections.Entry]:
    entries = []
    for run in runs:
        if (lines := load_report(connection, run, INFORMATIONAL)) is not None:
            own = lines.filter(participant=participant).with_columns(period=pl.lit(str(run.period)))
            entries += sections.entries_of(own)
    return entries


def _notices(
    connection: sa.Connection, period: Period, runs: Sequence[Run], participant: str
) -> list[str]:
    """A notice that recurs through a month is given once, with its days."""
    by_message = sections.grouped(own_notices(connection, runs, participant), lambda n: n.message)
    if period.kind == "day":
        return list(by_message)
    return [
        f"{some([notice.period for notice in repeats], 3)}: {message}"
        for message, repeats in by_message.items()
    ]
