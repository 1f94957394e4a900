"""Checks a stored bill against the ledger's runs, and records what was found."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import count
from typing import Any

import polars as pl

from schemas.columns import MONEY
from schemas.results import LINE_KEY
from settlement.bills import prices, tracking
from settlement.bills.listings import outdated_bills
from settlement.core.errors import OutageError, SettlementError
from settlement.core.exact import total
from settlement.core.periods import Period
from settlement.explain.settled import Covering
from settlement.ledger import Connection, Engine, Writer, bills
from settlement.ledger.bills import StoredBill, StoredFinding
from settlement.ledger.frames import content_hash
from settlement.ledger.postgres.database import fetch, writing
from settlement.ledger.runs import ids_of, list_runs
from settlement.reconcile.bill.mapping import BillMapping, load_mapping
from settlement.reconcile.bill.model import Bill
from settlement.reconcile.bill.reader import read_bill
from settlement.reconcile.coverage import PASS_THROUGH, REST_OF_BILL
from settlement.reconcile.reconciliation import BillCheck, reconcile
from settlement.sources.files import SourceFile


def check_stored(connection: Connection, bill: StoredBill) -> BillCheck:
    """With the mapping and tolerance of its last check, against the runs now in effect."""
    last = bill.checks[-1]
    return reconcile(
        Covering.stored(connection, bill.period, None),
        _files(connection, bill),
        last.mapping,
        participant=bill.participant,
        tolerance=last.tolerance,
    )


def read_stored(connection: Connection, bill: StoredBill) -> Bill:
    return read_bill(_files(connection, bill), load_mapping(bill.checks[-1].mapping), bill.period)


def recheck(engine: Engine, period: Period | None = None) -> tuple[list[int], list[str]]:
    """Checks each bill again whose period has been resettled. Gives the ids of the findings that
    this opened, and a message for each bill that could not be checked."""
    opened, failures = [], []
    for waiting in fetch(engine, outdated_bills, period):
        try:
            with writing(engine) as connection:
                opened += recheck_period(connection, waiting.period)
        except OutageError:
            raise
        except SettlementError as error:
            failures.append(
                f"The bill for {waiting.period} is shown as it was last checked, because it cannot"
                f" be checked against the present runs. {error}"
            )
    return opened, failures


def recheck_period(connection: Writer, period: Period) -> list[int]:
    for bill in outdated_bills(connection, period):
        runs = ids_of(list_runs(connection, period, latest=True))
        return record_check(connection, bill.id, check_stored(connection, bill), runs, bill)
    return []


def record_check(
    connection: Writer,
    bill_id: int,
    found: BillCheck,
    runs: list[int],
    earlier: StoredBill | None,
    fetched_days: Collection[date] = (),
) -> list[int]:
    """Gives the ids of the findings that it opened. `earlier` is the version that was checked
    last, and `fetched_days` are those whose prices have just come from NYISO."""
    last = _last_check(connection, earlier, bill_id, found) if earlier else tracking.NO_CHECK
    check_id = bills.store_check(
        connection,
        _variances(found),
        bill_id=bill_id,
        mapping=as_stored(found.bill.mapping),
        tolerance=found.tolerance,
        runs=runs,
        amounts_hash=amounts_hash(found),
        **_totals(found),
    )
    new_ids = count(bills.last_finding_id(connection) + 1)
    findings, lines = tracking.track(found, last, check_id, new_ids)
    by_finding = found.bill.when(lines).partition_by("finding", as_dict=True)

    def with_note(finding: StoredFinding) -> StoredFinding:
        if finding.is_resolved or finding.note:
            return finding
        own = by_finding[finding.id,]
        return replace(finding, note=prices.note(finding.cause, own, found.period, fetched_days))

    bills.store_findings(connection, check_id, list(map(with_note, findings)), lines)
    return [finding.id for finding in findings if finding.opened_in == check_id]


def as_stored(mapping: BillMapping) -> dict[str, Any]:
    return mapping.model_dump(mode="json", exclude_defaults=True)


def amounts_hash(found: BillCheck) -> str:
    billed = found.lines.filter(pl.col("theirs") != 0)
    return content_hash(billed.select(*LINE_KEY, "theirs").sort(LINE_KEY))


def _files(connection: Connection, bill: StoredBill) -> list[SourceFile]:
    stored = bills.load_files(connection, bill)
    return [SourceFile(name, content.__bytes__) for name, content in stored.items()]


def _last_check(
    connection: Connection, earlier: StoredBill, bill_id: int, found: BillCheck
) -> tracking.LastCheck:
    check, is_same = earlier.checks[-1], earlier.id == bill_id
    then = found.bill if is_same else read_stored(connection, earlier)
    return tracking.LastCheck(
        bills.load_findings(connection, check),
        bills.load_finding_lines(connection, check),
        is_same,
        lambda rows: then.keyed(found.bill.keyed(rows)),
    )


def _totals(found: BillCheck) -> dict[str, Decimal]:
    """`billed` is the sum of the others."""
    lines = found.lines
    estimated, billed = total(lines["ours"]), total(lines["theirs"])
    difference = total(found.differences["difference"])
    passed = total(lines.filter(wants=PASS_THROUGH)["theirs"])
    return {
        "estimated": estimated,
        "billed": billed,
        "difference": difference,
        "pass_through": passed,
        "not_checked": billed - estimated - difference - passed,
    }


def _variances(found: BillCheck) -> pl.DataFrame:
    """What the books must add to our lines to agree with the bill, right or wrong."""
    is_passed = pl.col("charge").is_in(found.bill.mapping.passed_through)
    in_ledger = pl.when(~is_passed).then("ours").fill_null(0)
    covered = found.lines.filter(pl.col("wants").ne_missing(REST_OF_BILL))
    variance = (pl.col("theirs").fill_null(0) - in_ledger).sum().cast(MONEY)
    return covered.group_by("resource", "charge").agg(amount=variance).filter(pl.col("amount") != 0)
