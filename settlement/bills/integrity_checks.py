"""Audits the bills that the ledger keeps."""

import hashlib
from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from settlement.core.periods import Period
from settlement.ledger import Connection, bills
from settlement.ledger.bills import StoredBill, StoredCheck


def bill_faults(connection: Connection, within: Period | None = None) -> Iterator[str]:
    """Each file matches its hash, no version is missing, and each check's figures add up."""
    expected: dict[Period, int] = {}
    for bill in bills.stored_bills(connection):
        if within and not within.overlaps(bill.period.first_day, bill.period.last_day):
            continue
        if bill.version != (version := expected.get(bill.period, 1)):
            yield f"The bill for {bill.period}: version {version} is missing."
        expected[bill.period] = bill.version + 1
        yield from (f"The bill for {bill}: {fault}." for fault in _faults(connection, bill))


def _faults(connection: Connection, bill: StoredBill) -> Iterator[str]:
    if not bill.digests or not bill.checks:
        yield "its files or its check are missing"
    for name, content in bills.load_files(connection, bill).items():
        if hashlib.sha256(content).hexdigest() != bill.digests[name]:
            yield f"{name} does not match its hash"
    for check in bill.checks:
        yield from _check_faults(connection, check)


def _check_faults(connection: Connection, check: StoredCheck) -> Iterator[str]:
    if sum(check.totals.values()) != 2 * check.totals["billed"]:
        yield "its totals do not add up to what was billed"
    lines = bills.load_finding_lines(connection, check).filter(pl.col("difference") != 0)
    sums = lines.group_by("finding").agg(pl.len(), pl.sum("difference"))
    stored: dict[int, tuple[int, Decimal]] = {row[0]: row[1:] for row in sums.iter_rows()}
    for finding in bills.load_findings(connection, check):
        if stored.get(finding.id) != (
            None if finding.is_resolved else (finding.lines, finding.difference)
        ):
            yield f"finding {finding.id} does not agree with its lines"
