"""Reads an outside statement into our names, times and signs."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import time
from typing import get_args

import pandera.polars as pa
import polars as pl

from schemas import columns as c
from schemas.table import Table
from settlement.charges.charge import Grain
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.periods import MARKET_TIME_ZONE, Period
from settlement.reconcile.mapping import ColumnName, StatementMapping
from settlement.sources.files import SourceFile
from settlement.sources.formats.cells import read_cells
from settlement.sources.formats.grid import DUPLICATE
from settlement.sources.formats.headers import column_name, match_column
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.parsing import dates
from settlement.sources.rows import typed_rows

_MOST = 10**11
_OWN_SHEET = "Lines"  # where this program's own XLSX statements keep theirs
_REQUIRED = ("charge", "period_start", "amount")
_USUAL_HEADERS = {"period_start": ("period_start", "hour_start", "date", "day", "month")}


class _Rows(pa.DataFrameModel):
    participant: pl.String = c.identifier("Participant's id", optional=True)
    resource: pl.String = c.identifier("Resource's id; empty on a load's line", optional=True)
    charge: pl.String = c.identifier("Billing code")
    quantity: c.Number = c.number("Quantity billed", -_MOST, _MOST, optional=True)
    price: c.Number = c.number("Price billed", -_MOST, _MOST, places=6, optional=True)
    amount: c.Number = c.number("Dollars", -_MOST, _MOST, places=6)


class _Hourly(_Rows):
    period_start: c.Instant = c.instant("The hour")


class _Daily(_Rows):
    period_start: pl.Date = c.date("The day")


class _Monthly(_Rows):
    period_start: pl.Date = c.month()


_TABLES = {
    grain: Table("statement", model, ("participant", "resource", "charge", "period_start"), "other")
    for grain, model in (("hour", _Hourly), ("day", _Daily), ("month", _Monthly))
}


@dataclass(frozen=True)
class Statement:
    name: str
    grain: Grain
    rows: pl.DataFrame
    """`participant, resource, code, charge, period_start, quantity, price, amount, source_row`.
    `charge` is the group that the code is compared as, or the code itself if it is unknown."""
    by_resource: bool
    """Whether it has a resource column. If not, our lines are added up over resources."""
    notices: tuple[str, ...]


def read_statement(file: SourceFile, mapping: StatementMapping, period: Period) -> Statement:
    findings = Findings()
    try:
        given = _cells(file, mapping.sheet, findings)
    except UnreadableFileError as error:
        findings.refuse(file.name, str(error))
    else:
        headers = _headers(given, mapping, file.name, findings)
    findings.raise_problems("the statement")

    cells = _billed_rows(given, headers, mapping, findings).with_columns(
        pl.lit(file.name).alias(FILE)
    )
    grain = mapping.grain or _grain_of(cells, headers["period_start"])
    if grain != "hour":
        # A day may be written as the instant that starts it.
        midnight = r"[T ]00:00(:00)?-0[45]:?00$"
        cells = cells.with_columns(_text("period_start").str.replace(midnight, ""))
    elif "hour" in headers:
        cells = _with_hour_numbers(cells, headers, mapping, findings)
    cells = cells.drop(FILE, "hour", strict=False)
    rows = typed_rows(cells, _TABLES[grain], period, file.name, findings, headers)
    if rows is not None:
        ends_hour = mapping.hours == "ending" and "hour" not in headers
        rows = _timed(rows, grain, ends_hour, headers, findings)
    findings.raise_problems("the statement")
    assert rows is not None
    rows = _in_our_terms(rows, mapping, findings)
    return Statement(
        file.name, grain, rows, "resource" in headers, tuple(map(str, findings.notices))
    )


def _cells(file: SourceFile, sheet: str | None, findings: Findings) -> pl.DataFrame:
    if sheet is None:
        with suppress(UnreadableFileError):
            return read_cells(file, findings, sheet=_OWN_SHEET)
    return read_cells(file, findings, sheet=sheet)


def _text(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.String).str.strip_chars().replace("", None)


def _headers(
    cells: pl.DataFrame, mapping: StatementMapping, file: str, findings: Findings
) -> dict[str, str]:
    """The file's header for each of our columns that it has."""
    own = cells.drop(ROW).columns
    found = {}
    for name in get_args(ColumnName):
        fits = _fitting(own, name, mapping)
        if len(fits) > 1:
            findings.refuse(file, f"has {len(fits)} columns called {fits[0]!r}. Keep one of them.")
        elif fits:
            found[name] = fits[0]
        elif name in mapping.columns or name in _REQUIRED:
            findings.refuse(
                file,
                f"has no column {mapping.columns.get(name, name)!r}. Name the one that holds {name}"
                f" under [columns] in a mapping file. The file's columns are: {some(own, 30)}.",
            )
    return found


def _fitting(headers: list[str], name: ColumnName, mapping: StatementMapping) -> list[str]:
    """The headers that the mapping gives for a column, or else that bear its usual name."""
    plain = {header: header.split(DUPLICATE)[0] for header in headers}
    if mapped := mapping.columns.get(name):
        exact = [header for header in headers if plain[header] == mapped]
        return exact or [h for h in headers if column_name(plain[h]) == column_name(mapped)]
    claimed = set(map(column_name, mapping.columns.values()))
    free = [header for header in headers if column_name(plain[header]) not in claimed]
    usual = _USUAL_HEADERS.get(name, (name,))
    fits = ([header for header in free if match_column(plain[header], [word])] for word in usual)
    return next(filter(None, fits), [])


def _billed_rows(
    given: pl.DataFrame, headers: dict[str, str], mapping: StatementMapping, findings: Findings
) -> pl.DataFrame:
    """The cells under our column names, without totals and the codes to be passed over."""
    says_total = pl.any_horizontal(
        pl.nth(n).cast(pl.String).str.contains(r"(?i)^\s*(grand |sub-?)?totals?\b")
        for n in range(given.width)
    )
    has_date = _text(headers["period_start"]).str.contains(r"\d").fill_null(False)
    is_total = says_total.fill_null(False) & ~has_date
    if totals := given.filter(is_total)[ROW].to_list():
        findings.notice("totals", f"Passed over as totals: row {some(list(map(str, totals)))}.")
    cells = given.filter(~is_total).select(ROW, **{n: pl.col(h) for n, h in headers.items()})
    passed_over = [code for code, group in mapping.by_code.items() if group is None]
    return cells.filter(~_text("charge").str.to_uppercase().is_in(passed_over).fill_null(False))


def _grain_of(cells: pl.DataFrame, header: str) -> Grain:
    """A spreadsheet gives a date a midnight, and a month a first day, so these prove nothing."""
    stamp = pl.col("period_start")
    stamps = cells.select(_text("period_start").drop_nulls().unique())
    not_dates = stamps.filter(dates.date_cell(stamp).is_null())
    if "hour" in cells.columns or not_dates["period_start"].str.contains(":").any():
        return "hour"
    months = not_dates.filter(dates.date_cell(stamp, or_month=True).is_not_null())
    return "month" if months.height or "month" in column_name(header).split("_") else "day"


def _with_hour_numbers(
    cells: pl.DataFrame, headers: dict[str, str], mapping: StatementMapping, findings: Findings
) -> pl.DataFrame:
    """Joins a column of dates and one of hours on the clock into New York wall time."""
    first = 1 if mapping.hours == "ending" else 0
    number = _hour_number(_text("hour"), first)
    is_hour = number.is_between(first, first + 23).fill_null(False)
    findings.refuse_rows(
        cells.filter(~is_hour).select(FILE, ROW, pl.col("hour").alias(headers["hour"])),
        headers["hour"],
        f"must be an hour {mapping.hours}, from {first} to {first + 23}. Correct it, or set"
        ' `hours` in the mapping file to "beginning" or "ending".',
    )
    day = pl.coalesce(dates.date_cell(_text("period_start")).cast(pl.String), _text("period_start"))
    # In spring the hour that starts at 01:00 ends at 03:00, and is numbered either 2 or 3.
    two_oclock = dates.date_cell(_text("period_start")).dt.combine(time(2))
    is_skipped = two_oclock.dt.replace_time_zone(MARKET_TIME_ZONE, non_existent="null").is_null()
    ends_skipped_hour = is_skipped & (number == 3) & ~(number == 2).any().over(day) & bool(first)
    start = pl.when(ends_skipped_hour).then(1).otherwise(number - first)
    return cells.filter(is_hour).with_columns(period_start=pl.format("{} {}:00", day, start))


def _hour_number(hour: pl.Expr, first: int) -> pl.Expr:
    """`14`, `14:00` or `2:00 PM`. Midnight is 24 where hours count from 1."""
    form = r"^(?<number>\d\d?)(?:\.0|:00(?::00)?)? ?(?<half>AM|PM)?$"
    parts = hour.str.to_uppercase().str.extract_groups(form).struct
    number, half = parts.field("number").cast(pl.Int32), parts.field("half")
    on_clock = (number % 12 + (half == "PM") * 12 - first) % 24 + first
    return pl.when(half.is_null()).then(number).when(number.is_between(1, 12)).then(on_clock)


def _timed(
    rows: pl.DataFrame, grain: Grain, ends_hour: bool, headers: dict[str, str], findings: Findings
) -> pl.DataFrame:
    start = pl.col("period_start")
    if grain != "hour":
        midnight = start.cast(pl.Datetime("us")).dt.replace_time_zone(MARKET_TIME_ZONE)
        return rows.with_columns(midnight.dt.convert_time_zone("UTC"))
    header = headers["period_start"]
    findings.refuse_rows(
        rows.filter(start != start.dt.truncate("1h")).select(FILE, ROW, start.alias(header)),
        header,
        "is not on the hour. A statement's rows must be hours, days or months.",
    )
    return rows.with_columns(start - pl.duration(hours=int(ends_hour)))


def _in_our_terms(
    rows: pl.DataFrame, mapping: StatementMapping, findings: Findings
) -> pl.DataFrame:
    # Our own CSV guards text that a spreadsheet would run as a formula with an apostrophe.
    ids = pl.col("participant", "resource").str.replace(r"^'([=+\-@])", "$1")
    code = pl.col("code").str.to_uppercase()
    rows = rows.rename({"charge": "code"}).with_columns(ids)
    rows = rows.with_columns(charge=code.replace_strict(mapping.by_code, default=None))
    if unknown := rows.filter(pl.col("charge").is_null())["code"].unique().sort().to_list():
        findings.notice(
            "unknown_code", f"The mapping's [charges] has no entry for code {some(unknown, 10)}."
        )
    is_opposite = code.is_in([opposite.upper() for opposite in mapping.opposite_sign])
    is_flipped = is_opposite != (mapping.sign == "charges_positive")
    return rows.with_columns(
        pl.col("resource").replace(mapping.resources).fill_null(""),
        charge=pl.coalesce("charge", "code"),
        amount=pl.when(is_flipped).then(-pl.col("amount")).otherwise("amount"),
    )
