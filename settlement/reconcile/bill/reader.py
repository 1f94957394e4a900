"""Reads a bill's files into typed rows, with our names for its charges and our signs."""

import hashlib
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table
from settlement.charges.charge import Grain
from settlement.core.errors import Problem, SettlementError
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.periods import MARKET_TIME_ZONE, NEW_YORK, Period
from settlement.pricing.intervals import market_day
from settlement.reconcile.bill import hours
from settlement.reconcile.bill.layout import billed_cells, cells_of, headers_of, plain_codes, text
from settlement.reconcile.bill.mapping import BillMapping, plain_code
from settlement.reconcile.bill.model import (
    GRAINS,
    Bill,
    has_monthly_charge,
    renamed_resources,
)
from settlement.sources.files import SourceFile
from settlement.sources.formats.headers import column_name
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.frames import Frame, as_polars
from settlement.sources.parsing import dates
from settlement.sources.rows import typed_rows

_MOST = 10**11


class _BillRows(pa.DataFrameModel):
    participant: pl.String = c.identifier("Participant's id", optional=True)
    resource: pl.String = c.identifier("Resource's id; empty on a load's line", optional=True)
    charge: pl.String = c.identifier("Billing code")
    quantity: c.Number = c.number("Quantity billed", -_MOST, _MOST, optional=True)
    price: c.Number = c.number("Price billed", -_MOST, _MOST, places=6, optional=True)
    amount: c.Number = c.number("Dollars", -_MOST, _MOST, places=6)


class _HourlyBill(_BillRows):
    hour_start: c.Instant = c.instant("The hour")


class _Daily(_BillRows):
    period_start: pl.Date = c.date("The day")


class _Monthly(_BillRows):
    period_start: pl.Date = c.month()


_TABLES = {
    grain: Table("bill", model, ("participant", "resource", "charge", start), "other")
    for grain, model, start in (
        ("hour", _HourlyBill, "hour_start"),
        ("day", _Daily, "period_start"),
        ("month", _Monthly, "period_start"),
    )
}


@dataclass(frozen=True)
class _Part:
    """One file of a bill."""

    rows: pl.DataFrame
    grain: Grain
    by_resource: bool
    hour_names: dict[datetime, str]


def bill_files(paths: Iterable[Path]) -> list[SourceFile]:
    """Each is read now, so that what is compared is what its digest is of."""
    given = list(paths)
    if folders := [path for path in given if path.is_dir()]:
        raise SettlementError(f"{folders[0]} is a folder. Name the bill's files: {folders[0]}/*")
    is_clear = len({path.name for path in given}) == len(given)
    return [SourceFile(p.name if is_clear else str(p), p.read_bytes().__bytes__) for p in given]


def bill_frame(name: str, frame: Frame) -> SourceFile:
    content = io.BytesIO()
    as_polars(name, frame).write_parquet(content)
    return SourceFile(name, content.getvalue)


def read_bill(files: Sequence[SourceFile], mapping: BillMapping, period: Period) -> Bill:
    """The rows of several files add up."""
    digests = _digests(files)
    findings = Findings()
    read = [_read_file(file, mapping, period, findings) for file in files]
    findings.raise_problems("the bill")
    parts = [part for part in read if part]
    number = pl.col(ROW).cast(pl.String)
    rows = pl.concat(
        part.rows.with_columns(grain=pl.lit(part.grain), by_resource=part.by_resource)
        for part in parts
    ).with_columns(place=pl.format("{}:{}", FILE, number) if files[1:] else number)
    finest = min(parts, key=lambda part: GRAINS.index(part.grain))
    # Only the file that holds a day of 23 or 25 hours shows how that day's are numbered.
    names = dict(finest.hour_names)
    for part in parts:
        days = {at.astimezone(NEW_YORK).date() for at in part.rows["period_start"].unique()}
        if part.grain == "hour":
            own = part.hour_names.items()
            names |= {at: name for at, name in own if at.astimezone(NEW_YORK).date() in days}
    rows = _in_our_terms(rows, mapping, findings)
    monthly = list(filter(has_monthly_charge, rows["charge"].unique()))
    dated = rows.filter(pl.col("grain") != "month", ~pl.col("charge").is_in(monthly))
    return Bill(
        digests=digests,
        mapping=mapping,
        rows=rows.filter(~pl.col("is_blank")).drop("is_blank"),
        grain=finest.grain,
        by_resource=any(part.by_resource for part in parts),
        hour_names=names,
        days=frozenset(dated.select(market_day("period_start").unique()).to_series()),
        notices=list(dict.fromkeys(map(str, findings.notices))),
    )


def _digests(files: Sequence[SourceFile]) -> dict[str, str]:
    names: dict[str, str] = {}
    for file in files:
        digest = hashlib.sha256(file.read()).hexdigest()
        if digest in names:
            raise SettlementError(
                f"{names[digest]} and {file.name} are the same file, and would be counted twice."
                " Give it once."
            )
        names[digest] = file.name
    if not names:
        raise SettlementError("The bill has no file. Give one or more.")
    return {name: digest for digest, name in names.items()}


def _read_file(
    file: SourceFile, mapping: BillMapping, period: Period, findings: Findings
) -> _Part | None:
    problems_before = len(findings.problems)
    try:
        given = cells_of(file, mapping.sheet, findings)
        headers = headers_of(given, mapping, file.name, findings)
        if findings.problems[problems_before:]:
            return None
        cells = billed_cells(given, headers, mapping, findings)
    except UnreadableFileError as error:
        findings.reject(file.name, str(error))
        return None

    cells = cells.with_columns(pl.lit(file.name).alias(FILE))
    grain = mapping.grain or _grain_of(cells, headers["period_start"])
    ends = hours.hours_end(headers, mapping)
    names = hours.hour_names(period, "HE {}" if ends else "{:02}:00", ends)
    if grain != "hour":
        # A day may be written as the instant that starts it.
        midnight = r"[T ]00:00(:00)?-0[45]:?00$"
        cells = cells.with_columns(text("period_start").str.replace(midnight, ""))
    elif "hour" in headers:
        cells, names = hours.with_hour_numbers(cells, ends, mapping, period, findings)
    table, start = _TABLES[grain], _TABLES[grain].key[-1]
    cells = cells.drop(FILE, "hour", strict=False).rename({"period_start": start})
    rows = typed_rows(cells, table, period, file.name, findings)
    problems = (_by_its_header(p, cells, headers) for p in findings.problems[problems_before:])
    findings.problems[problems_before:] = list(dict.fromkeys(problems))
    if rows is None:
        return None
    rows = rows.select(*table.columns, FILE, ROW).rename({start: "period_start"})
    rows = _timed(rows, grain, ends and "hour" not in headers, headers, findings)
    # Under a column per charge a zero is no line, but it shows that the bill covers its day.
    rows = rows.with_columns(is_blank=(pl.col("amount") == 0) & ("charge" not in headers))
    return _Part(rows, grain, "resource" in headers, names)


def _by_its_header(problem: Problem, cells: pl.DataFrame, headers: dict[str, str]) -> Problem:
    theirs = headers | dict.fromkeys(("date", "hour_start"), headers["period_start"])
    if problem.column == "amount" and "amount" not in headers and problem.row:
        in_row = cells.filter(pl.col(ROW) == problem.row, amount=problem.value)
        theirs["amount"] = next(iter(in_row["charge"]), "amount")
    return replace(problem, column=theirs.get(problem.column or "", problem.column))


def _grain_of(cells: pl.DataFrame, header: str) -> Grain:
    """A spreadsheet gives a date a midnight, and a month a first day, so these prove nothing."""
    stamp = pl.col("period_start")
    stamps = cells.select(text("period_start").drop_nulls().unique())
    not_dates = stamps.filter(dates.date_cell(stamp).is_null())
    if "hour" in cells.columns or not_dates["period_start"].str.contains(":").any():
        return "hour"
    months = not_dates.filter(dates.date_cell(stamp, or_month=True).is_not_null())
    return "month" if months.height or "month" in column_name(header).split("_") else "day"


def _timed(
    rows: pl.DataFrame, grain: Grain, ends_hour: bool, headers: dict[str, str], findings: Findings
) -> pl.DataFrame:
    start = pl.col("period_start")
    if grain != "hour":
        midnight = start.cast(pl.Datetime("us")).dt.replace_time_zone(MARKET_TIME_ZONE)
        return rows.with_columns(midnight.dt.convert_time_zone("UTC"))
    header = headers["period_start"]
    findings.reject_rows(
        rows.filter(start != start.dt.truncate("1h")).select(FILE, ROW, start.alias(header)),
        header,
        "is not on the hour. A bill's rows must be hours, days or months.",
    )
    return rows.with_columns(start - pl.duration(hours=int(ends_hour)))


def _in_our_terms(rows: pl.DataFrame, mapping: BillMapping, findings: Findings) -> pl.DataFrame:
    # Our own CSV guards text that a spreadsheet would run as a formula with an apostrophe.
    ids = pl.col("participant", "resource").str.replace(r"^'([=+\-@])", "$1")
    code = plain_codes("code")
    rows = rows.rename({"charge": "code"}).with_columns(ids)
    rows = rows.with_columns(charge=code.replace_strict(mapping.by_code, default=None))
    is_unknown = pl.col("charge").is_null() & ~pl.col("is_blank")
    if unknown := rows.filter(is_unknown)["code"].unique().sort().to_list():
        findings.notice(
            "unknown_code", f"The mapping's [charges] has no entry for code {some(unknown, 10)}."
        )
    is_opposite = code.is_in(list(map(plain_code, mapping.opposite_sign)))
    is_flipped = is_opposite != (mapping.sign == "charges_positive")
    return rows.with_columns(
        renamed_resources(mapping.resources).fill_null(""),
        is_known=pl.col("charge").is_not_null(),
        charge=pl.coalesce("charge", "code"),
        amount=pl.when(is_flipped).then(-pl.col("amount")).otherwise("amount"),
    )
