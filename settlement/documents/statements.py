"""One participant's statement for a day or a month."""

from collections.abc import Sequence
from decimal import Decimal

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.grouping import grouped
from settlement.core.listing import to_csv
from settlement.core.periods import NEW_YORK, Period
from settlement.documents import sections, wording
from settlement.documents.bus_prices import bus_prices
from settlement.documents.files import FILE_FORMATS
from settlement.documents.formats import WRITERS
from settlement.documents.listings import entry_listing, frame_listing
from settlement.documents.model import Document, Party, Section
from settlement.documents.stated_period import OwnNotice, StatedPeriod
from settlement.ledger import Connection
from settlement.ledger.runs import Run, load_lines, require_participant
from settlement.ledger.totals import own_resource_totals


def render_statement(
    connection: Connection, stated: StatedPeriod, participant: str, file_format: str
) -> bytes:
    """The statement as `html`, `pdf`, `csv` or `xlsx`. It holds no other participant's data."""
    if file_format not in FILE_FORMATS:
        raise SettlementError(
            f"A statement comes as {', '.join(FILE_FORMATS)}; not as {file_format!r}."
        )
    period, runs = stated.period, stated.runs
    known = require_participant(connection, runs, participant)
    if file_format == "csv":
        return to_csv(load_lines(connection, runs, participant)).encode()

    periods = {run.id: str(run.period) for run in runs}
    totals = own_resource_totals(connection, runs, participant)
    entries = [sections.LineTotal(periods[run], *rest) for run, _, *rest in totals]
    entries.sort(key=lambda entry: entry.period)
    listings = []
    if file_format == "xlsx":
        lines = load_lines(connection, runs, participant)
        listings = [entry_listing(entries), frame_listing("Lines", lines)]
    recipient = Party.of(known.name, known.address, known.email)
    total = sections.total_of(entries)
    by_day = entries and period.kind == "month"
    document = Document(
        title=stated.title,
        reference=f"Statement for {period}, {participant}",
        issuer=recipient if stated.is_shadow else stated.issuer,
        recipient=recipient,
        facts=[
            ("Participant", participant),
            (f"Market {period.kind}", wording.long_period(period)),
            *_version_facts(period, runs),
        ],
        warnings=stated.warnings,
        total_label="Net amount",
        total=total,
        direction=wording.direction(total),
        who_pays=_who_owes(stated, recipient.name, total),
        summary=_summary(
            entries,
            stated.informational(connection, participant),
            bus_prices(stated.bus_prices, participant, entries),
        ),
        by_day=[sections.by_resource_and_day("By resource and day", entries)] if by_day else [],
        notices=_notices(period, stated.notices.get(participant, [])),
        notes=[wording.SIGNS, wording.AVERAGES, "The CSV and XLSX statements list every line."],
        listings=listings,
    )
    return WRITERS[file_format](document)


def _version_facts(period: Period, runs: Sequence[Run]) -> list[tuple[str, str]]:
    own = [("Version", str(run.version)) for run in runs if run.period == period]
    recorded = max(run.recorded_at for run in runs).astimezone(NEW_YORK)
    return [*own, ("Settled on", wording.long_day(recorded.date()))]


def _who_owes(stated: StatedPeriod, participant: str, total: Decimal) -> str:
    period = wording.long_period(stated.period)
    if stated.is_shadow:
        owed = wording.who_owes("NYISO", participant, total)
        return f"{owed} for {period}, by the company's own calculation. This is not NYISO's bill."
    owed = wording.who_owes(stated.issuer.name, participant, total)
    return f"{owed} for {period}. This statement is not an invoice."


def _summary(
    entries: Sequence[sections.LineTotal],
    informational: Sequence[sections.LineTotal],
    by_bus: Section | None,
) -> list[Section]:
    found = [sections.by_service("By service", entries), sections.self_supply(entries)]
    if any(entry.resource for entry in entries):
        found.append(sections.by_resource("By resource", entries))
    found.append(by_bus)
    if informational:
        note = "These amounts belong to the energy market's bill. They are in no other total here."
        found.append(sections.by_resource("For information only", informational, note))
    return [section for section in found if section]


def _notices(period: Period, notices: Sequence[OwnNotice]) -> list[str]:
    """A notice that recurs through a month is given once, with its days."""
    by_message = grouped(notices, lambda notice: notice.message)
    if period.kind == "day":
        return list(by_message)
    return [
        f"{some([notice.period for notice in repeats], 3)}: {message}"
        for message, repeats in by_message.items()
    ]
