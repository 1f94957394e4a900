"""Finds a bill's columns, and gives its cells a row for each charge."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import get_args

import polars as pl

from settlement.core.findings import ROW, Findings, some
from settlement.reconcile.bill.mapping import BillMapping, ColumnName
from settlement.reconcile.bill.products import ChargeColumns, names_a_code
from settlement.sources.files import SourceFile
from settlement.sources.formats import limits
from settlement.sources.formats.cells import read_cells
from settlement.sources.formats.headers import column_name, match_column
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.layouts.columns import claim_of, plain
from settlement.sources.mapping import SourceMapping

_OWN_SHEET = "Lines"  # where this program's own XLSX statements keep theirs
_TABLE = "bill"
_REQUIRED = ("charge", "period_start", "amount")
OF_ONE_CHARGE = ("charge", "quantity", "price", "amount")
# The names that the shared matcher knows, by the column that they fill, the best first.
_NAMES = {name: (name,) for name in get_args(ColumnName)} | {
    "period_start": (
        *("period_start", "hour_start", "date", "day", "month"),
        *("interval_end", "interval_ending", "interval_start", "interval_beginning"),
    ),
    "hour": ("hour", "hour_ending", "hour_beginning"),
}
_TOTAL = r"(?i)^\s*(grand |sub-?|net )?totals?\b"
_TIME = r"[ T]0?[1-9]\d?:\d\d"  # of any hour but midnight, which a spreadsheet gives to a date


def cells_of(file: SourceFile, sheet: str | None, findings: Findings) -> pl.DataFrame:
    if sheet is None:
        with suppress(UnreadableFileError):
            return read_cells(file, findings, sheet=_OWN_SHEET)
    return read_cells(file, findings, sheet=sheet)


def text(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.String).str.strip_chars().replace("", None)


def plain_codes(column: str) -> pl.Expr:
    return text(column).str.replace_all(r"\s+", " ").str.to_uppercase()


def matching_headers(cells: pl.DataFrame, mapping: BillMapping) -> dict[str, list[str]]:
    """The headers with the best claim to each of our columns."""
    own = cells.drop(ROW).columns
    names = [name for usual in _NAMES.values() for name in usual]
    mapped = {str(name): _as_headed(given, own) for name, given in mapping.columns.items()}
    shared = SourceMapping(columns_by_table={_TABLE: mapped})
    claims: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for header in own:
        if not (claim := claim_of(plain(header), names, _TABLE, shared)):
            continue
        name, rank = claim
        is_named = plain(header) in mapped.get(name, ()) or match_column(plain(header), [name])
        # On a bill, "Unit" may be the unit of measure, and a generator's name is NYISO's own.
        if is_named or name not in ("resource", "participant"):
            claims[name][rank].append(header)
    best = {name: by_rank[min(by_rank)] for name, by_rank in claims.items()}

    def first(usual: Sequence[str]) -> list[str]:
        return next((best[name] for name in usual if name in best), [])

    found = {column: first(usual) for column, usual in _NAMES.items()}
    stamps = (cells[header].cast(pl.String) for header in found["period_start"])
    if all(stamp.str.contains(_TIME).any() for stamp in stamps):
        # A stamp needs no hour's number, unless the bill or its mapping plainly gives one.
        is_plain = mapped.get("hour") or any(match_column(h, ["hour"]) for h in found["hour"])
        found["hour"] = found["hour"] if is_plain else []
    return found


def _as_headed(given: Sequence[str], headers: Sequence[str]) -> tuple[str, ...]:
    """The first of a mapping's headers that this file has, as the file spells it."""
    own = list(map(plain, headers))
    for name in given:
        alike = [header for header in own if column_name(header) == column_name(name)]
        if alike:
            return (name,) if name in alike else tuple(alike)
    return ()


def headers_of(
    cells: pl.DataFrame, mapping: BillMapping, file: str, findings: Findings
) -> dict[str, str]:
    """The file's header for each of our columns. One with a column per charge has no `charge`."""
    fitting = matching_headers(cells, mapping)
    is_wide = not fitting["charge"] and (mapping.column_per_charge or names_a_code(cells, mapping))
    found = {}
    for name, fits in fitting.items():
        if is_wide and name in OF_ONE_CHARGE:
            continue
        if len(fits) > 1:
            findings.reject(file, f"has {len(fits)} columns called {fits[0]!r}. Keep one of them.")
        elif fits:
            found[name] = fits[0]
        elif name in _REQUIRED:
            reject_missing(name, cells.drop(ROW).columns, mapping, file, findings)
    return found


def reject_missing(
    name: str, own: list[str], mapping: BillMapping, file: str, findings: Findings
) -> None:
    expected = next((given for column, given in mapping.columns.items() if column == name), [name])
    findings.reject(
        file,
        f"has no column {' or '.join(map(repr, expected[:3]))}. Name the one that holds {name}"
        f" under [columns] in a mapping file. The file's columns are: {some(own, 30)}.",
        absent=True,
    )


def billed_cells(
    rows: pl.DataFrame,
    headers: dict[str, str],
    charges: Sequence[ChargeColumns],
    mapping: BillMapping,
) -> pl.DataFrame:
    """The cells under our column names, without the codes to be skipped."""
    cells = rows.select(ROW, **{name: pl.lit(rows[header]) for name, header in headers.items()})
    skipped = [code for code, group in mapping.by_code.items() if group is None]
    if "charge" not in headers:
        if not charges:
            raise UnreadableFileError("has no column of amounts.")
        if rows.height * len(charges) > limits.MOST_DOCUMENT_ROWS:
            raise UnreadableFileError(
                f"has more than {limits.MOST_DOCUMENT_ROWS:,} amounts. Split it by day."
            )

        def figures(header: str | None) -> pl.Expr:
            given = pl.lit(rows[header] if header else None).cast(pl.String)
            return given.str.strip_chars().replace(["", "-"], None)

        # An empty cell is no line. It is kept for now, because the order of the rows may tell
        # which of the fall's two one o'clock hours the next row is.
        cells = pl.concat(
            cells.with_columns(
                charge=pl.lit(charge.code),
                amount=figures(charge.amount).fill_null("0"),
                quantity=figures(charge.quantity),
                price=figures(charge.price),
            )
            for charge in charges
        )
    return cells.filter(~plain_codes("charge").is_in(skipped).fill_null(False))


def without_totals(given: pl.DataFrame, dated_by: str, findings: Findings) -> pl.DataFrame:
    says_total = pl.any_horizontal(
        pl.nth(n).cast(pl.String).str.contains(_TOTAL) for n in range(given.width)
    )
    has_date = given[dated_by].cast(pl.String).str.contains(r"\d").fill_null(False)
    is_total = says_total.fill_null(False) & ~has_date
    if totals := given.filter(is_total)[ROW].to_list():
        findings.notice("totals", f"Skipped as totals: row {some(list(map(str, totals)))}.")
    return given.filter(~is_total)
