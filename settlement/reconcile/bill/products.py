"""For a bill with a column per charge: which columns hold its dollars, its MW and its prices."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from settlement.core.findings import ROW
from settlement.reconcile.bill.mapping import BillMapping, plain_code
from settlement.sources.formats.headers import column_name
from settlement.sources.formats.limits import UnreadableFileError
from settlement.sources.layouts.columns import plain

_WORDS = {
    "price": {"price", "rate", "mcp", "lbmp"},
    "quantity": {"mw", "mwh", "qty", "quantity", "volume"},
    "amount": {"amount", "amt", "usd", "dollars"},
}
_UNITS = {word for words in _WORDS.values() for word in words} | {"per"}
_ID_WORDS = {"id", "ptid", "no", "num", "number", "code", "key", "version", "seconds", "index"}
_ID_HEADERS = {"unit", "gen", "generator", "zone", "bus", "meter", "account", "invoice", "year"}
_ID_HEADERS |= {"month", "day", "he", "hb", "hour", "line", "row"}
_FIGURE = r"^[-+−($\s]*\d[\d.,\s']*[-)$\s]*$"
# As a spreadsheet may write a PTID: 323801, 323801.0 or 323,801.
_LONG_NUMBER = r"^(\d{4,}(\.0)?|\d{1,3}(,\d{3})+)$"


@dataclass(frozen=True)
class ChargeColumns:
    """The headers of one code. Without an `amount`, it has both of the others."""

    code: str
    amount: str | None
    quantity: str | None
    price: str | None


def names_an_id(header: str) -> bool:
    name = column_name(header)
    is_id = name in _ID_HEADERS or not _ID_WORDS.isdisjoint(name.split("_")) or "#" in header
    return (
        is_id or "ptid" in name or bool(re.search(r"[a-z]I[Dd]\b", header))
    ) and "$" not in header


def names_a_code(cells: pl.DataFrame, mapping: BillMapping) -> bool:
    """Whether the mapping's codes head any of the columns."""
    headers, codes = cells.drop(ROW).columns, mapping.by_code
    has_own = any(plain_code(plain(header)) in codes for header in headers)
    return has_own or any(_priced_codes(headers, mapping))


def charge_columns(
    rows: pl.DataFrame, headers: Mapping[str, str], mapping: BillMapping
) -> list[ChargeColumns]:
    """Those of the mapping's codes, and any other column of dollars, as an unknown code."""
    free = [header for header in rows.drop(ROW).columns if header not in headers.values()]
    codes = mapping.by_code
    found = [_columns_of(plain(h).strip(), h, free, mapping) for h in free if _code(h) in codes]
    found += _priced_codes(free, mapping)
    used = {header for each in found for header in (each.amount, each.quantity, each.price)}
    mapped = {column_name(header) for own in mapping.columns.values() for header in own}
    return found + [
        _columns_of(plain(header).strip(), header, free, mapping)
        for header in free
        if header not in used and column_name(header) not in mapped
        if _may_hold_dollars(header, rows[header])
    ]


def _priced_codes(headers: list[str], mapping: BillMapping) -> Iterator[ChargeColumns]:
    """Codes with no column of their own, such as `Spin` beside `Spin MW` and `Spin Price`."""
    headed, codes = set(map(_code, headers)), mapping.by_code
    stems = {_stem(header) for header in headers if _code(header) in codes and codes[_code(header)]}
    for code in (*mapping.charges, *mapping.passed_through):
        if plain_code(code) not in headed and _stem(code) not in stems:
            own = _columns_of(code, _beside(code, "amount", headers), headers, mapping)
            if own.quantity and own.price:
                yield own


def _columns_of(
    code: str, amount: str | None, headers: list[str], mapping: BillMapping
) -> ChargeColumns:
    def header_of(kind: str, named: Mapping[str, str]) -> str | None:
        given = next((h for own, h in named.items() if plain_code(own) == plain_code(code)), None)
        if given is None:
            return _beside(code, kind, [header for header in headers if header != amount])
        found = next((header for header in headers if _code(header) == plain_code(given)), None)
        if found is None and amount is not None:
            raise UnreadableFileError(f"has no column {given!r}, the {kind} of {code!r}.")
        return found

    quantity, price = header_of("quantity", mapping.quantities), header_of("price", mapping.prices)
    return ChargeColumns(code, amount, quantity, price)


def _beside(code: str, kind: str, headers: list[str]) -> str | None:
    """The one header that is the code's but for its unit."""
    fits = [h for h in headers if _kind(h) == kind and _stem(h) == _stem(code) != ()]
    return fits[0] if len(fits) == 1 else None


def _kind(header: str) -> str:
    words = set(column_name(plain(header)).split("_"))
    if re.search(r"(?i)(\$|usd) ?(/|per)", header) or (
        words & _WORDS["price"] and "schedule" not in words  # as in Rate Schedule 1
    ):
        return "price"
    is_money = "$" in header or words & _WORDS["amount"]
    return "quantity" if words & _WORDS["quantity"] and not is_money else "amount"


def _stem(header: str) -> tuple[str, ...]:
    return tuple(word for word in column_name(plain(header)).split("_") if word not in _UNITS)


def _code(header: str) -> str:
    return plain_code(plain(header))


def unused_figures(
    rows: pl.DataFrame, headers: Mapping[str, str], charges: Sequence[ChargeColumns]
) -> list[str]:
    """The columns of figures that were left out of the total, but for plain ids and totals."""
    used = {ROW, *headers.values(), *(h for c in charges for h in (c.amount, c.quantity, c.price))}
    return [h for h in rows.columns if h not in used and _has_figures(h, _filled(rows[h]))]


def _filled(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.strip_chars().replace(["", "-"], None).drop_nulls()


def _has_figures(header: str, cells: pl.Series) -> bool:
    name = column_name(plain(header))
    if "total" in name or name in ("amount", "charge") or names_an_id(plain(header)):
        return False
    return cells.str.contains(_FIGURE).sum() * 2 > cells.len()


def _may_hold_dollars(header: str, column: pl.Series) -> bool:
    cells, name = _filled(column), column_name(plain(header))
    is_money = "$" in header or _WORDS["amount"].intersection(name.split("_"))
    is_id = not is_money and cells.str.contains(_LONG_NUMBER).all()
    return (
        _has_figures(header, cells) and not (is_id or "%" in header) and _kind(header) == "amount"
    )
