"""The bills that a participant has received: their files, checks, findings and payments."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from settlement.core.periods import Period
from settlement.ledger import Connection, Row, Writer
from settlement.ledger.postgres.bulk import copy_in, fetch_frame
from settlement.ledger.tables import Date, Flag, Instant, Integer, Money, Text, all_of, declare
from settlement.system.people import recorded_by

TOTALS = ("estimated", "billed", "difference", "pass_through", "not_checked")

_RUNS = ARRAY(sa.BigInteger)
_ABOUT = all_of(Text, "place", "detail", "unverified", "note")
_bills = declare(
    "bills",
    **all_of(Integer, "id", "version"),
    **all_of(Text, "period", "participant", "recorded_by"),
    received_on=Date,
    accrued_runs=_RUNS,
)
_files = declare("bill_files", bill_id=Integer, name=Text, hash=Text, content=sa.LargeBinary)
_checks = declare(
    "bill_checks",
    **all_of(Integer, "id", "bill_id"),
    mapping=JSONB,
    tolerance=sa.Numeric(18, 6),
    runs=_RUNS,
    **all_of(Text, "amounts_hash", "recorded_by"),
    **all_of(Money, *TOTALS),
)
_variances = declare("bill_variances", check_id=Integer, resource=Text, charge=Text, amount=Money)
_findings = declare(
    "bill_findings",
    **all_of(Integer, "check_id", "id"),
    cause=Text,
    lines=Integer,
    **all_of(Money, "difference", "recovered"),
    is_resolved=Flag,
    opened_in=Integer,
    **_ABOUT,
)
_lines = declare(
    "bill_finding_lines",
    **all_of(Integer, "check_id", "finding"),
    **all_of(Text, "resource", "charge"),
    period_start=Instant,
    difference=Money,
)
_decisions = declare(
    "bill_decisions",
    **all_of(Integer, "check_id", "finding"),
    **all_of(Text, "status", "remark", "recorded_by"),
)
_payments = declare(
    "bill_payments",
    amount=Money,
    paid_on=Date,
    **all_of(Text, "period", "reference", "recorded_by"),
)
_listed_findings = declare(
    "report_bill_findings",
    id=Integer,
    cause=Text,
    lines=Integer,
    difference=Money,
    status=Text,
    recovered=Money,
    **_ABOUT,
    **all_of(Text, "remark", "period"),
    version=Integer,
    is_latest=Flag,
)
_listed_bills = declare(
    "report_bills",
    period=Text,
    version=Integer,
    received_on=Date,
    **all_of(Money, "estimated", "billed", "difference", "disputed", "recovered", "paid"),
    first_received_on=Date,
    **all_of(Money, "pass_through", "not_checked"),
)


@dataclass(frozen=True)
class StoredCheck:
    id: int
    mapping: dict[str, Any]
    tolerance: Decimal
    runs: list[int]
    amounts_hash: str
    """Of the bill's amounts as they were read, whatever form its files had."""
    totals: dict[str, Decimal]


@dataclass(frozen=True)
class StoredBill:
    id: int
    period: Period
    version: int
    participant: str
    received_on: date
    accrued_runs: list[int]
    digests: dict[str, str]
    """Each file's SHA-256, by its name."""
    checks: list[StoredCheck]
    """Oldest first. There is always one."""

    def __str__(self) -> str:
        return f"{self.period} version {self.version}"


@dataclass(frozen=True, kw_only=True)
class StoredFinding:
    id: int
    cause: str
    lines: int
    difference: Decimal
    """For a resolved finding, this and `lines` are as they last were."""
    recovered: Decimal
    is_resolved: bool
    opened_in: int
    """The check in which it appeared, came back or grew. An earlier decision does not count."""
    place: str
    detail: str | None
    unverified: str | None
    note: str | None


def stored_bills(connection: Connection, period: Period | None = None) -> list[StoredBill]:
    """In order of period and version."""
    chosen = sa.true() if period is None else _bills.c.period == str(period)
    ids = sa.select(_bills.c.id).where(chosen)
    digests: dict[int, dict[str, str]] = {}
    files = sa.select(*_files.c["bill_id", "name", "hash"]).where(_files.c.bill_id.in_(ids))
    for bill_id, name, digest in connection.execute(files.order_by(_files.c.name)):
        digests.setdefault(bill_id, {})[name] = digest
    checks: dict[int, list[StoredCheck]] = {}
    made = sa.select(_checks).where(_checks.c.bill_id.in_(ids)).order_by(_checks.c.id)
    for row in connection.execute(made):
        totals = {name: getattr(row, name) for name in TOTALS}
        check = StoredCheck(row.id, row.mapping, row.tolerance, row.runs, row.amounts_hash, totals)
        checks.setdefault(row.bill_id, []).append(check)
    return [
        StoredBill(
            row.id,
            Period.parse(row.period),
            row.version,
            row.participant,
            row.received_on,
            row.accrued_runs,
            digests.get(row.id, {}),
            checks.get(row.id, []),
        )
        for row in connection.execute(sa.select(_bills).where(chosen).order_by("period", "version"))
    ]


def store_bill(connection: Writer, files: Mapping[str, bytes], **bill: object) -> int:
    insert = _bills.insert().values(**bill, recorded_by=recorded_by()).returning(_bills.c.id)
    bill_id: int = connection.execute(insert).scalar_one()
    for name, content in files.items():
        row = {"name": name, "hash": hashlib.sha256(content).hexdigest(), "content": content}
        connection.execute(_files.insert().values(bill_id=bill_id, **row))
    return bill_id


def load_files(connection: Connection, bill: StoredBill) -> dict[str, bytes]:
    query = sa.select(*_files.c["name", "content"]).filter_by(bill_id=bill.id).order_by("name")
    return dict(connection.execute(query).all())


def store_check(connection: Writer, variances: pl.DataFrame, **check: object) -> int:
    insert = _checks.insert().values(**check, recorded_by=recorded_by()).returning(_checks.c.id)
    check_id: int = connection.execute(insert).scalar_one()
    copy_in(connection, _variances, variances.with_columns(check_id=check_id))
    return check_id


def load_variances(connection: Connection, check: StoredCheck) -> pl.DataFrame:
    query = sa.select(*_variances.c["resource", "charge", "amount"]).filter_by(check_id=check.id)
    return fetch_frame(connection, query)


def store_findings(
    connection: Writer, check_id: int, findings: Sequence[StoredFinding], lines: pl.DataFrame
) -> None:
    if findings:
        connection.execute(_findings.insert().values(check_id=check_id), list(map(vars, findings)))
        copy_in(connection, _lines, lines.with_columns(check_id=check_id))


def load_findings(connection: Connection, check: StoredCheck) -> list[StoredFinding]:
    query = sa.select(*list(_findings.c)[1:]).filter_by(check_id=check.id).order_by("id")
    return [StoredFinding(**row) for row in connection.execute(query).mappings()]


def load_finding_lines(connection: Connection, check: StoredCheck) -> pl.DataFrame:
    """`finding, resource, charge, period_start, difference`."""
    return fetch_frame(connection, sa.select(*list(_lines.c)[1:]).filter_by(check_id=check.id))


def last_finding_id(connection: Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(_findings.c.id))) or 0


def store_decisions(
    connection: Writer, check: StoredCheck, ids: Iterable[int], status: str, remark: str | None
) -> None:
    row = {"check_id": check.id, "status": status, "remark": remark, "recorded_by": recorded_by()}
    for finding in ids:
        connection.execute(_decisions.insert().values(finding=finding, **row))


def store_payment(
    connection: Writer, period: Period, amount: Decimal, paid_on: date, reference: str
) -> None:
    row = {"period": str(period), "amount": amount, "paid_on": paid_on, "reference": reference}
    connection.execute(_payments.insert().values(**row, recorded_by=recorded_by()))


def payment_under(connection: Connection, period: Period, reference: str) -> Row | None:
    """`amount` and `paid_on` of the period's payment with this reference, in any case."""
    same = sa.func.upper(_payments.c.reference) == sa.func.upper(reference)
    return connection.execute(
        sa.select(_payments).filter_by(period=str(period)).where(same)
    ).first()


def listed_bills(connection: Connection, period: Period | None) -> pl.DataFrame:
    query = sa.select(_listed_bills).filter_by(**_of(period)).order_by("period", "version")
    return fetch_frame(connection, query)


def list_findings(connection: Connection, period: Period | None = None) -> pl.DataFrame:
    """The rows of `report_bill_findings` for the latest version of each period's bill."""
    query = sa.select(_listed_findings).filter_by(is_latest=True, **_of(period)).order_by("id")
    return fetch_frame(connection, query).drop("is_latest")


def _of(period: Period | None) -> dict[str, str]:
    return {} if period is None else {"period": str(period)}
