"""Guesses a mapping to start from: columns by their headers, and the rest by matching amounts."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import combinations

import polars as pl
import tomli_w

from settlement.charges.registry import CHARGES
from settlement.core.findings import ROW, Findings
from settlement.core.periods import ONE_HOUR
from settlement.reconcile.bill.hours import says_ending
from settlement.reconcile.bill.layout import OF_ONE_CHARGE, cells_of, matching_headers
from settlement.reconcile.bill.mapping import BillMapping, ColumnName
from settlement.reconcile.bill.model import Bill
from settlement.reconcile.bill.products import names_an_id
from settlement.sources.files import SourceFile
from settlement.sources.formats.headers import column_name

ROWS_TRIED = 200
"""Of each code, and of each resource."""

# The words that a header may hold, the likeliest first. A header serves the first column it fits.
_WORDS: dict[ColumnName, tuple[str, ...]] = {
    "time_zone": ("time_zone", "timezone", "tz"),
    "period_start": (
        *("period_start", "hour_start", "date", "day", "timestamp", "datetime", "time", "month"),
        "period",
    ),
    "hour": ("he", "hb", "hour", "hr"),
    "participant": ("participant",),
    "resource": ("resource", "ptid", "generator", "gen", "asset", "unit"),
    "amount": ("amount", "amt", "dollars", "usd", "due", "stlmnt", "total", "settlement"),
    "price": ("price", "rate"),
    "quantity": ("quantity", "qty", "mwh", "mw", "volume"),
    "charge": ("code", "charge", "determinant", "item", "product", "type", "description"),
}

Amounts = dict[tuple[str, str, datetime], Decimal]
"""Ours, by resource, charge and start."""


@dataclass(frozen=True)
class ColumnGuess:
    charges: tuple[str, ...]
    sign: int
    agreeing: int
    tried: int


def guess_columns(files: Sequence[SourceFile]) -> BillMapping:
    """Enough of a mapping to read the files by, with every code still unknown."""
    columns: dict[ColumnName, list[str]] = {}
    hours, is_wide = set(), False
    for file in files:
        cells = cells_of(file, None, Findings())
        own = _guessed_headers(cells)
        for name, header in own.items():
            columns[name] = list(dict.fromkeys([*columns.get(name, []), header]))
        if "hour" in own:
            numbers = cells[own["hour"]].cast(pl.String).str.extract(r"^\D*(\d\d?)").cast(pl.Int8)
            is_ending = says_ending(own["hour"]) or (24 in numbers and 0 not in numbers)
            hours.add("ending" if is_ending else "beginning")
        is_wide |= "charge" not in own
    way = hours.pop() if len(hours) == 1 else None
    return BillMapping.model_validate(
        {"columns": columns, "hours": way, "column_per_charge": is_wide}
    )


def _guessed_headers(cells: pl.DataFrame) -> dict[ColumnName, str]:
    """What the reader finds by itself, and for the other columns a header with a likely word."""
    known = matching_headers(cells, BillMapping())
    found: dict[ColumnName, str] = {name: known[name][0] for name in _WORDS if known[name]}
    for name, words in _WORDS.items():
        free = {
            h: f"_{column_name(h)}_" for h in cells.drop(ROW).columns if h not in found.values()
        }
        fits = (header for word in words for header, plain in free.items() if f"_{word}_" in plain)
        if name == "charge":  # dollars under "Reg Charge" are no codes
            fits = (h for h in fits if "$" not in h and not _has_cents(cells[h]))
        elif name in OF_ONE_CHARGE:
            fits = (header for header in fits if not names_an_id(header))
        elif name in ("period_start", "hour", "resource"):  # "Day-Ahead Spin", "Gen Total"
            fits = (header for header in fits if not _has_cents(cells[header]))
        if name not in found and (header := next(fits, None)):
            found[name] = header
    if "charge" not in found:
        return {name: header for name, header in found.items() if name not in OF_ONE_CHARGE}
    return found


def _has_cents(cells: pl.Series) -> bool:
    return cells.cast(pl.String).str.contains(r"^[-($\s]*[\d,]+\.\d*[1-9]\d*[)\s]*$").any()


def starter(bill: Bill, lines: pl.DataFrame) -> str:
    """TOML for `bill`, which was read by `guess_columns`. `lines` are ours."""
    ours = _amounts(bill, lines)
    readings = []
    for shift in _shifts(bill):
        resources = _resources(bill, ours, shift)
        readings.append((shift, resources, match_codes(bill, lines, resources, shift)))
    shift, resources, matches = max(readings, key=lambda r: sum(m.agreeing for m in r[2].values()))

    signs = Counter(match.sign for match in matches.values())
    usual = -1 if signs[-1] > signs[1] else 1
    settings: dict[str, object] = {"sign": "payments_positive" if usual > 0 else "charges_positive"}
    if bill.grain == "hour" and (bill.mapping.hours or "hour" not in bill.mapping.columns):
        ends = (bill.mapping.hours == "ending") != bool(shift)
        settings["hours"] = "ending" if ends else "beginning"
    if bill.mapping.column_per_charge:
        settings["column_per_charge"] = True
    if opposite := [code for code, match in matches.items() if match.sign != usual]:
        settings["opposite_sign"] = opposite
    columns = {name: own if own[1:] else own[0] for name, own in bill.mapping.columns.items()}
    codes = _unknown(bill)["code"].unique().sort()
    blocks = [
        "# A mapping to start from. Each entry is a guess: read it before you rely on it.\n"
        + tomli_w.dumps(settings),
        tomli_w.dumps({"columns": columns}),
        "\n".join(["[charges]", *(code_entry(code, matches.get(code)) for code in codes), ""]),
        *([tomli_w.dumps({"resources": resources})] if resources else []),
    ]
    return "\n".join(blocks)


def code_entry(code: str, match: ColumnGuess | None) -> str:
    """The line of `[charges]` for an unknown code. With no `match`, it is commented out."""
    if match is None:
        (alike,) = difflib.get_close_matches(column_name(code), CHARGES, 1, 0.6) or ["?"]
        entry = tomli_w.dumps({code: alike}).strip()
        return f"# {entry}  # no amounts agree; [] skips a code, or list it in pass_through"
    names = ", ".join(f'"{name}"' for name in match.charges)
    key = tomli_w.dumps({code: 0}).removesuffix(" = 0\n")
    value = f"[{names}]" if match.charges[1:] else names
    return f"{key} = {value}  # {match.agreeing} of {match.tried} amounts agree"


def match_codes(
    bill: Bill,
    lines: pl.DataFrame,
    resources: dict[str, str] | None = None,
    shift: timedelta = timedelta(0),
) -> dict[str, ColumnGuess]:
    """The charge, or sum of charges, that most of each unknown code's amounts agree with."""
    ours = _amounts(bill, lines)
    taken = {
        n for group in bill.rows.filter("is_known")["charge"].unique() for n in group.split("+")
    }
    candidates = list(_candidates({charge for _, charge, _ in ours} - taken))
    found = []
    rows = _unknown(bill).with_columns(pl.col("resource").replace(resources or {}))
    for (code,), own in rows.group_by("code"):
        sums = own.group_by("resource", "period_start", maintain_order=True).agg(pl.sum("amount"))
        billed = sums.filter(pl.col("amount") != 0).head(ROWS_TRIED).rows()
        for charges in candidates:
            signs = Counter(
                _agreement(amount, _sum(ours, charges, resource, start + shift))
                for resource, start, amount in billed
            )
            sign = -1 if signs[-1] > signs[1] else 1
            if signs[sign] and signs[sign] * 3 >= len(billed):
                found.append((code, ColumnGuess(charges, sign, signs[sign], len(billed))))
    matches: dict[str, ColumnGuess] = {}
    for code, match in sorted(found, key=lambda f: (-f[1].agreeing, len(f[1].charges), f[0])):
        if code not in matches and taken.isdisjoint(match.charges):
            matches[code] = match
            taken |= set(match.charges)
    return matches


def _unknown(bill: Bill) -> pl.DataFrame:
    return bill.rows.filter(~pl.col("is_known"))


def _amounts(bill: Bill, lines: pl.DataFrame) -> Amounts:
    # Each charge is kept apart, under the key that it would be compared by.
    keyed = bill.keyed(lines.with_columns(name="charge"))
    sums = keyed.group_by("resource", "name", "period_start").agg(pl.sum("amount"))
    return {(resource, name, start): amount for resource, name, start, amount in sums.iter_rows()}


def _sum(ours: Amounts, charges: Iterable[str], resource: str, start: datetime) -> Decimal | int:
    return sum(
        ours.get((resource if CHARGES[name].per_resource else "", name, start), 0)
        for name in charges
    )


def _agreement(theirs: Decimal, ours: Decimal | int) -> int:
    """1 if they agree, −1 if only their signs differ, and else 0. A share may be off by a cent."""
    if not ours or abs(abs(theirs) - abs(Decimal(ours))) > Decimal("0.01"):
        return 0
    return 1 if (theirs < 0) == (ours < 0) else -1


def _shifts(bill: Bill) -> Sequence[timedelta]:
    """Hours that were read as beginning may turn out to end."""
    may_end = bill.grain == "hour" and bill.mapping.hours != "ending"
    return [timedelta(0), -ONE_HOUR] if may_end else [timedelta(0)]


def _resources(bill: Bill, ours: Amounts, shift: timedelta) -> dict[str, str]:
    """Our resource whose amounts most often match those of each id that we do not know."""
    known = {resource for resource, _, _ in ours}
    unbilled = known - {"", *bill.rows["resource"]}
    whose = defaultdict(set)
    for (resource, _, start), amount in ours.items():
        if resource in unbilled:
            whose[start, abs(amount)].add(resource)
    strangers = bill.rows.filter(~pl.col("resource").is_in([*known, ""]))
    votes: Counter[tuple[str, str]] = Counter()
    tried = strangers.group_by("resource").head(ROWS_TRIED)
    for theirs, start, amount in tried.select("resource", "period_start", "amount").iter_rows():
        votes.update((theirs, resource) for resource in whose[start + shift, abs(amount)])
    found: dict[str, str] = {}
    for (theirs, resource), _ in sorted(votes.items(), key=lambda vote: (-vote[1], vote[0])):
        if theirs not in found and resource not in found.values():
            found[theirs] = resource
    return dict(sorted(found.items()))


def _candidates(names: set[str]) -> Iterator[tuple[str, ...]]:
    """Each charge, and the sums that a bill may make: of one product, market or service."""
    families = defaultdict(list)
    for name in sorted(names):
        product, _, market = name.partition("_")
        for family in (product, market, CHARGES[name].service, (market, CHARGES[name].service)):
            families[family].append(name)
    sums = {(name,) for name in names} | set(map(tuple, families.values()))
    for product in {name.partition("_")[0] for name in names}:
        sums |= {some for size in (2, 3) for some in combinations(families[product], size)}
    yield from sorted(sums)
