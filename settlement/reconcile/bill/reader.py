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
from settlement.core.exact import rounded, times
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.periods import MARKET_TIME_ZONE, NEW_YORK, Period
from settlement.pricing.intervals import market_day
from settlement.reconcile.bill import hours, intervals, layout
from settlement.reconcile.bill.layout import plain_codes, text
from settlement.reconcile.bill.mapping import BillMapping, plain_code
from settlement.reconcile.bill.model import (
    GRAINS,
    Bill,
    has_monthly_charge,
    renamed_resources,
)
from settlement.reconcile.bill.products import ChargeColumns, charge_columns, unused_figures
from settlement.sources.files import SourceFile
from settlement.sources.formats import limits
from settlement.sources.formats.headers import column_name
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.frames import Frame, as_polars
from settlement.sources.parsing import dates
from settlement.sources.rows import typed_rows

MOST_FILES = 200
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
    headers: dict[str, str]
    columns: list[str]
    """All of the file's headers."""


def bill_files(paths: Iterable[Path]) -> list[SourceFile]:
    """Each is read now, so that its digest is of the same bytes that are compared."""
    given = list(paths)
    if folders := [path for path in given if path.is_dir()]:
        raise SettlementError(f"{folders[0]} is a folder. Name the bill's files: {folders[0]}/*")
    is_clear = len({path.name for path in given}) == len(given)
    if len(given) > MOST_FILES:
        raise SettlementError(f"A bill can have at most {MOST_FILES} files, not {len(given):,}.")
    files, room = [], limits.MOST_DOCUMENT_BYTES
    for path in given:
        with path.open("rb") as file:
            content = None if path.stat().st_size > room else file.read(room + 1)
        if content is None or (room := room - len(content)) < 0:
            raise SettlementError(
                f"With {path}, the bill has more than the {limits.MOST_DOCUMENT_BYTES // 2**20} MB"
                " allowed for it. Split it by day."
            )
        files.append(SourceFile(path.name if is_clear else str(path), content.__bytes__))
    return files


def bill_frame(name: str, frame: Frame) -> SourceFile:
    content = io.BytesIO()
    as_polars(name, frame).write_parquet(content)
    return SourceFile(name, content.getvalue)


def read_bill(
    files: Sequence[SourceFile], mapping: BillMapping, period: Period, *, is_whole: bool = True
) -> Bill:
    """The rows of several files add up. A whole bill has every column that its mapping names."""
    digests = _digests(files)
    findings = Findings()
    parts: list[_Part] = []
    for file in files:
        parts += filter(None, [_read_file(file, mapping, period, findings)])
        if sum(part.rows.height for part in parts) > limits.MOST_DOCUMENT_ROWS:
            raise SettlementError(
                f"The bill has more than {limits.MOST_DOCUMENT_ROWS:,} amounts. Split it by day."
            )
    findings.raise_problems("the bill")
    if is_whole:
        _require_mapped_columns(parts, mapping, files[0].name, findings)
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
    unknown = rows.filter("is_column", ~pl.col("is_known"), ~pl.col("is_blank"))["code"]
    return Bill(
        unknown_columns=unknown.unique().sort().to_list(),
        digests=digests,
        mapping=mapping,
        rows=rows.filter(~pl.col("is_blank")).drop("is_blank", "is_column"),
        grain=finest.grain,
        by_resource=any(part.by_resource for part in parts),
        hour_names=names,
        days=frozenset(dated.select(market_day("period_start").unique()).to_series()),
        notices=list(dict.fromkeys(map(str, findings.notices))),
    )


def _require_mapped_columns(
    parts: Sequence[_Part], mapping: BillMapping, file: str, findings: Findings
) -> None:
    """Files of different layouts have different columns. One that none of them has is a typo."""
    is_wide = all("charge" not in part.headers for part in parts)
    for name in mapping.columns:
        is_unused = is_wide and name in layout.OF_ONE_CHARGE
        if not is_unused and not any(name in part.headers for part in parts):
            layout.reject_missing(name, parts[0].columns, mapping, file, findings)
    findings.raise_problems("the bill")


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
        given = layout.cells_of(file, mapping.sheet, findings)
        headers = layout.headers_of(given, mapping, file.name, findings)
        if findings.problems[problems_before:]:
            return None
        given = layout.without_totals(given, headers["period_start"], findings)
        charges = [] if "charge" in headers else charge_columns(given, headers, mapping)
        cells = layout.billed_cells(given, headers, charges, mapping)
    except UnreadableFileError as error:
        findings.reject(file.name, str(error))
        return None
    own = given.drop(ROW).columns
    if charges and "resource" not in headers:
        _mention_ptids(own, file.name, findings)
    if charges and (unused := unused_figures(given, headers, charges)):
        findings.notice(
            "unused_columns",
            f"{file.name} has figures that are not read as dollars, under {some(unused)}. If any"
            " are dollars, name them in the mapping.",
        )

    cells = intervals.with_times_of_day(cells.with_columns(pl.lit(file.name).alias(FILE)))
    grain = mapping.grain or _grain_of(cells, headers["period_start"])
    ends, is_numbered = hours.hours_end(headers, mapping), "hour" in cells.columns
    names = hours.hour_names(period, "HE {}" if ends else "{:02}:00", ends)
    if grain != "hour":
        # A day may be written as the instant that starts it.
        midnight = r"[T ]00:00(:00)?-0[45]:?00$"
        cells = cells.with_columns(text("period_start").str.replace(midnight, ""))
    elif is_numbered:
        cells, names = hours.with_hour_numbers(cells, ends, mapping, period, findings)
    table, start = _TABLES[grain], _TABLES[grain].key[-1]
    cells = cells.drop(FILE, "hour", "interval", strict=False).rename({"period_start": start})
    rows = typed_rows(cells, table, period, file.name, findings)
    new = findings.problems[problems_before:]
    problems = (_by_its_header(problem, given, headers, charges) for problem in new)
    findings.problems[problems_before:] = list(dict.fromkeys(problems))
    if rows is None:
        return None
    rows = rows.select(*table.columns, FILE, ROW).rename({start: "period_start"})
    if grain == "hour":
        rows = intervals.by_hour(rows, given, headers, mapping, ends and not is_numbered, findings)
    else:
        first = (
            pl.col("period_start").cast(pl.Datetime("us")).dt.replace_time_zone(MARKET_TIME_ZONE)
        )
        rows = rows.with_columns(first.dt.convert_time_zone("UTC"), stamp=pl.lit(None, pl.String))
    rows = _with_amounts(rows, charges, file.name, findings)
    # Under a column per charge a zero is no line, but it shows that the bill covers its day.
    rows = rows.with_columns(
        is_column=bool(charges), is_blank=(pl.col("amount") == 0) & bool(charges)
    )
    return _Part(rows, grain, "resource" in headers, names, headers, own)


def _mention_ptids(headers: list[str], file: str, findings: Findings) -> None:
    for header in (header for header in headers if "ptid" in column_name(header)):
        findings.notice(
            "id_column",
            f"{file} has a column {header!r}, and its resources are added up. To compare each on"
            f' its own, put resource = "{header}" under [columns] in the mapping.',
        )


def _with_amounts(
    rows: pl.DataFrame, charges: Sequence[ChargeColumns], file: str, findings: Findings
) -> pl.DataFrame:
    """A product with no column of dollars is billed its MW times its price."""
    is_interval = pl.col("stamp").is_not_null()
    for charge in (charge for charge in charges if charge.amount is None):
        is_own = pl.col("charge") == charge.code
        if rows.filter(is_own, is_interval).height:
            findings.reject(
                file,
                f"has no column of dollars for {charge.code}. Five-minute rows need one, because"
                " MW and price do not show how long an interval was.",
            )
        unpriced = rows.filter(is_own, pl.col("quantity") != 0, pl.col("price").is_null())
        findings.reject_rows(unpriced, charge.price, "is empty, though the row has MW.")
        amount = rounded(times("quantity", "price"), 2).fill_null(0).cast(rows.schema["amount"])
        rows = rows.with_columns(amount=pl.when(is_own).then(amount).otherwise("amount"))
    # An interval's MW are no part of the hour's MWh, and its price is not the hour's.
    return rows.with_columns(pl.when(~is_interval).then(pl.col("quantity", "price")))


def _by_its_header(
    problem: Problem, given: pl.DataFrame, headers: dict[str, str], charges: Sequence[ChargeColumns]
) -> Problem:
    theirs = headers | dict.fromkeys(("date", "hour_start"), headers["period_start"])
    if charges and problem.row and problem.column in ("amount", "quantity", "price"):
        row = given.filter(pl.col(ROW) == problem.row)
        own = filter(None, (getattr(charge, problem.column) for charge in charges))
        holding = (header for header in own if str(row[header][0]).strip() == problem.value)
        theirs[problem.column] = next(holding, problem.column)
    return replace(problem, column=theirs.get(problem.column or "", problem.column))


def _grain_of(cells: pl.DataFrame, header: str) -> Grain:
    """A spreadsheet gives a date a midnight, and a month a first day, so these prove nothing."""
    stamps = cells.select(text("period_start").drop_nulls().unique()).to_series()
    not_dates = [stamp for stamp in stamps if not dates.day_of(stamp)]
    if "hour" in cells.columns or any(":" in stamp for stamp in not_dates):
        return "hour"
    return (
        "month"
        if any(map(dates.month_of, not_dates)) or "month" in column_name(header).split("_")
        else "day"
    )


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
