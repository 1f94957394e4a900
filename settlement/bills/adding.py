"""Keeps a bill as a new version, unless the ledger has it already, and checks it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

from settlement.bills import checking, prices
from settlement.bills.resettling import Resettling
from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.documents.shadow import shadow_caveats
from settlement.explain.settled import Covering
from settlement.ledger import Engine, Writer
from settlement.ledger.bills import StoredBill, store_bill, stored_bills
from settlement.ledger.postgres.database import reading, writing
from settlement.ledger.runs import ids_of, list_runs
from settlement.reconcile.bill.mapping import BillMapping, load_mapping
from settlement.reconcile.reconciliation import BillCheck, reconcile
from settlement.reconcile.reports import summary
from settlement.sources.files import SourceFile
from settlement.sources.locate import open_source


@dataclass(frozen=True, kw_only=True)
class IncomingBill:
    period: Period
    files: Sequence[SourceFile]
    received_on: date
    mapping: Path | BillMapping | None = None
    """By default, the one that was used last."""
    participant: str | None = None
    tolerance: Decimal | None = None
    may_revert: bool = False
    """Whether a later bill may go back to an earlier version's amounts."""


@dataclass(frozen=True)
class AddedBill:
    bill: StoredBill
    is_new: bool
    is_latest: bool
    opened: list[int]
    """The findings that are new, or have come back or grown."""
    notices: list[str]
    summary: str

    @property
    def headline(self) -> str:
        if self.is_new:
            return f"Added the bill for {self.bill}."
        later = "" if self.is_latest else " A later version is in effect."
        return f"This is the bill for {self.bill}, so no version is added.{later}"


def add_bill(engine: Engine, incoming: IncomingBill, source: Resettling | None = None) -> AddedBill:
    """With a `source`, what is not settled is settled first, and doubtful prices are read again."""
    period = incoming.period
    with reading(engine) as connection:
        accrued = ids_of(list_runs(connection, period, latest=True))
        kept = stored_bills(connection)
    if incoming.received_on < period.first_day:
        raise SettlementError(f"A bill for {period} cannot be received on {incoming.received_on}.")
    # The period's own last check, or else the last of any period.
    last = max(kept, key=lambda bill: (bill.period == period, bill.checks[-1].id), default=None)
    given = incoming.mapping or (last.checks[-1].mapping if last else None)
    mapping = None if given is None else load_mapping(given)
    tolerance = incoming.tolerance
    if tolerance is None:
        tolerance = last.checks[-1].tolerance if last else Decimal("0.00")
    who = incoming.participant or (last.participant if last else None)

    def check() -> tuple[BillCheck, list[int], list[str]]:
        with reading(engine) as connection:
            runs = list_runs(connection, period, latest=True)
            covering = Covering.stored(connection, period, None)
            found = reconcile(
                covering, incoming.files, mapping, participant=who, tolerance=tolerance
            )
            _require_a_sound_total(found, last)
            caveats = shadow_caveats(connection, runs)
            return found, ids_of(runs), [*caveats, *found.bill.notices, *found.advice]

    if source:
        source.settle(period, again=source.is_unattended)
    try:
        found, runs, notices = check()
    except SettlementError as error:
        if source and source.failed and type(error) is SettlementError:
            raise SettlementError(f"{error}\n{next(iter(source.failed.values()))}") from None
        raise
    if source and source.refresh_prices(prices.days_in_doubt(found)):
        found, runs, notices = check()
    fetched = source.read if source and prices.fetches_prices(open_source(source.source)) else set()
    with writing(engine) as connection:
        bill_id, is_new, opened = _keep(connection, incoming, found, accrued or runs, runs, fetched)
        versions = stored_bills(connection, period)
    bill = next(version for version in versions if version.id == bill_id)
    said = f"{summary.coverage(found)}\n{summary.verdict(found)}"
    return AddedBill(
        bill, is_new, bill is versions[-1], opened, [*_news_of(source), *notices], said
    )


def _require_a_sound_total(found: BillCheck, last: StoredBill | None) -> None:
    names = found.participants["participant"].to_list()
    if len(names) > 1:
        raise SettlementError(
            f"The bill has rows for {some(names)}. Choose one with --participant."
        )
    if last and names != [last.participant]:
        raise SettlementError(
            f"This ledger keeps the bills of {last.participant}, and this one is for {names[0]}."
            " Give each company a ledger of its own."
        )
    if unknown := list(found.bill.unknown_columns):
        raise SettlementError(
            f"The mapping does not say what these columns hold: {some(unknown, 10)}. They would"
            " count in the bill's total. Put each under [charges] or in pass_through, or give it"
            " [] under [charges] if it is not dollars."
        )
    if not found.lines["theirs"].count():
        raise SettlementError(f"{found.bill.name} has no amounts, so it is not kept as a bill.")


def _keep(
    connection: Writer,
    incoming: IncomingBill,
    found: BillCheck,
    accrued: list[int],
    runs: list[int],
    fetched: set[date],
) -> tuple[int, bool, list[int]]:
    """The bill's id, whether it is new, and the findings that were opened."""
    period, amounts = incoming.period, checking.amounts_hash(found)
    versions, digests = stored_bills(connection, period), set(found.bill.digests.values())
    latest = versions[-1] if versions else None
    if latest and set(latest.digests.values()) == digests:
        last = latest.checks[-1]
        now = checking.as_stored(found.bill.mapping), found.tolerance, runs
        if now == (last.mapping, last.tolerance, last.runs) and not fetched:
            return latest.id, False, []
        return (
            latest.id,
            False,
            checking.record_check(connection, latest.id, found, runs, latest, fetched),
        )

    # First the last version against the same runs, so that what we resettled is not taken for
    # money that came back.
    opened = checking.recheck_period(connection, period)
    is_later = latest and incoming.may_revert and incoming.received_on > latest.received_on
    for version in reversed(versions[-1:] if is_later else versions):
        if set(version.digests.values()) == digests or version.checks[-1].amounts_hash == amounts:
            return version.id, False, opened
    if latest and incoming.received_on < latest.received_on:
        raise SettlementError(
            f"The bill for {latest} was received on {latest.received_on}, after this one. Add a"
            " period's bills in the order in which they came."
        )
    bill_id = store_bill(
        connection,
        {file.name: file.read() for file in incoming.files},
        period=str(period),
        version=len(versions) + 1,
        participant=found.participants["participant"].item(),
        received_on=incoming.received_on,
        accrued_runs=accrued,
    )
    earlier = stored_bills(connection, period)[-2] if latest else None
    opened += checking.record_check(connection, bill_id, found, runs, earlier, fetched)
    return bill_id, True, opened


def _news_of(source: Resettling | None) -> list[str]:
    if source is None:
        return []
    changed, failed = list(map(str, source.changed)), list(map(str, source.failed))
    news = [f"Settled from the source: {some(changed)}."] if changed else []
    for error in list(source.failed.values())[:1]:
        news.append(f"Could not be settled from the source: {some(failed)}. {error}")
    return news
