"""Finds a bill's columns, and gives its cells a row for each charge."""

from contextlib import suppress
from typing import get_args

import polars as pl

from settlement.core.findings import ROW, Findings, some
from settlement.reconcile.bill.mapping import BillMapping, ColumnName, plain_code
from settlement.sources.files import SourceFile
from settlement.sources.formats.cells import read_cells
from settlement.sources.formats.grid import DUPLICATE
from settlement.sources.formats.headers import column_name, match_column
from settlement.sources.formats.limits import UnreadableFileError

_OWN_SHEET = "Lines"  # where this program's own XLSX statements keep theirs
_REQUIRED = ("charge", "period_start", "amount")
_OF_ONE_CHARGE = ("charge", "quantity", "price", "amount")
_USUAL_HEADERS = {"period_start": ("period_start", "hour_start", "date", "day", "month")}
_HOUR_NUMBERS = ("he", "hb", "hour_ending", "hour_beginning")
_TOTAL = r"(?i)^\s*(grand |sub-?|net )?totals?\b"
_TIME = r"[ T]0?[1-9]\d?:\d\d"  # of any hour but midnight, which a spreadsheet gives to a date
_DOLLARS = r"^[-+−($\s]*\d[\d.,\s']*[-)$\s]*$"


def cells_of(file: SourceFile, sheet: str | None, findings: Findings) -> pl.DataFrame:
    if sheet is None:
        with suppress(UnreadableFileError):
            return read_cells(file, findings, sheet=_OWN_SHEET)
    return read_cells(file, findings, sheet=sheet)


def text(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.String).str.strip_chars().replace("", None)


def plain_codes(column: str) -> pl.Expr:
    return text(column).str.replace_all(r"\s+", " ").str.to_uppercase()


def headers_of(
    cells: pl.DataFrame, mapping: BillMapping, file: str, findings: Findings
) -> dict[str, str]:
    """The file's header for each of our columns. One with a column per charge has no `charge`."""
    own = cells.drop(ROW).columns
    fitting = {name: _fitting(own, name, mapping) for name in get_args(ColumnName)}
    has_dates = any(
        not cells[h].cast(pl.String).str.contains(_TIME).any() for h in fitting["period_start"]
    )
    if has_dates and not fitting["hour"] and "hour" not in mapping.columns:
        fitting["hour"] = [header for header in own if column_name(header) in _HOUR_NUMBERS][:1]
    has_code = any(plain_code(_code(header)) in mapping.by_code for header in own)
    is_wide = not fitting["charge"] and (has_code or mapping.column_per_charge)
    found = {}
    for name, fits in fitting.items():
        if is_wide and name in _OF_ONE_CHARGE:
            continue
        if len(fits) > 1:
            findings.reject(file, f"has {len(fits)} columns called {fits[0]!r}. Keep one of them.")
        elif fits:
            found[name] = fits[0]
        elif name in mapping.columns or name in _REQUIRED:
            findings.reject(
                file,
                f"has no column {mapping.columns.get(name, name)!r}. Name the one that holds {name}"
                f" under [columns] in a mapping file. The file's columns are: {some(own, 30)}.",
                absent=True,
            )
    return found


def billed_cells(
    given: pl.DataFrame, headers: dict[str, str], mapping: BillMapping, findings: Findings
) -> pl.DataFrame:
    """The cells under our column names, without totals and the codes to be skipped."""
    rows = _without_totals(given, headers["period_start"], findings)
    cells = rows.select(ROW, **{name: pl.lit(rows[header]) for name, header in headers.items()})
    if "charge" not in headers:
        if not (charges := _charge_columns(rows, headers, mapping)):
            raise UnreadableFileError("has no column of amounts.")
        # An empty cell is no line. It is kept for now, as its row's place in the order may say
        # which of autumn's two one o'clocks the next row is.
        cells = pl.concat(
            cells.with_columns(
                charge=pl.lit(_code(header)), amount=rows[header].cast(pl.String)
            ).with_columns(text("amount").replace("-", None).fill_null("0"))
            for header in charges
        )
    skipped = [code for code, group in mapping.by_code.items() if group is None]
    return cells.filter(~plain_codes("charge").is_in(skipped).fill_null(False))


def _without_totals(given: pl.DataFrame, dated_by: str, findings: Findings) -> pl.DataFrame:
    says_total = pl.any_horizontal(
        pl.nth(n).cast(pl.String).str.contains(_TOTAL) for n in range(given.width)
    )
    has_date = given[dated_by].cast(pl.String).str.contains(r"\d").fill_null(False)
    is_total = says_total.fill_null(False) & ~has_date
    if totals := given.filter(is_total)[ROW].to_list():
        findings.notice("totals", f"Skipped as totals: row {some(list(map(str, totals)))}.")
    return given.filter(~is_total)


def _charge_columns(rows: pl.DataFrame, headers: dict[str, str], mapping: BillMapping) -> list[str]:
    """The columns named by a code, and any other of figures: it may be a charge we do not know."""
    spoken_for = {column_name(name) for name in (*_OF_ONE_CHARGE, *mapping.columns.values())}

    def holds_dollars(header: str) -> bool:
        cells = rows[header].cast(pl.String).str.strip_chars().replace(["", "-"], None).drop_nulls()
        is_named = "total" in column_name(header) or column_name(header) in spoken_for
        return not is_named and cells.str.contains(_DOLLARS).sum() * 2 > cells.len()

    others = [header for header in rows.drop(ROW).columns if header not in headers.values()]
    return [h for h in others if plain_code(_code(h)) in mapping.by_code or holds_dollars(h)]


def _code(header: str) -> str:
    return header.split(DUPLICATE)[0].strip()


def _fitting(headers: list[str], name: ColumnName, mapping: BillMapping) -> list[str]:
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
