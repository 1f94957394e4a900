"""The input files and rows behind a line.

The charge names its tables. A row of one bears on the line if its owner, time and place do, so a
new table needs no code here.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import polars as pl

from schemas.bus_prices import BUS_PRICES
from schemas.catalog import TABLES
from schemas.prices import DA_PRICES, RT_PRICES
from schemas.table import Table
from settlement.core.findings import FILE, ROW, some
from settlement.core.inputs import Inputs
from settlement.explain.figures import section
from settlement.explain.prices import PriceUsed, prices_used
from settlement.explain.section import ExplanationSection
from settlement.explain.subject import Subject
from settlement.pricing.intervals import TIME_COLUMNS, hour_of, price_table

MOST_RANGES = 30

# The pickup ratio is the whole day's, whichever hour it is applied to.
_WHOLE_DAY = ("pickups",)
_PARTIES = ("participant", "credited_to")
_PRICE_TABLES = {*DA_PRICES, *RT_PRICES, *BUS_PRICES.values()}


def input_rows(subject: Subject, days: Sequence[Inputs]) -> ExplanationSection:
    """`days` holds the tables that a month's line takes from its days' runs."""
    own = subject.evidence.inputs
    found = [*_price_rows(subject)]
    for name in dict.fromkeys(
        [*(["resources"] if subject.resource else []), *subject.charge.inputs]
    ):
        if name not in _PRICE_TABLES:
            found += [
                (name, _rows_of(subject, TABLES[name], inputs.traced(name)))
                for inputs in ([own] if name in own else days)
                if inputs.origins_of(name) is not None
            ]
    numbers: dict[tuple[str, str], set[int]] = {}
    for name, rows in found:
        for file, row in rows.select(FILE, ROW).iter_rows():
            numbers.setdefault((name, file), set()).add(row)
    records = [
        {"Table": name, "File": subject.discreet(file), "Rows": _ranges(sorted(rows))}
        for (name, file), rows in numbers.items()
    ]
    paragraphs = ["Rows are numbered as a spreadsheet shows them, in the files as they were read."]
    return section("inputs", "Input files and rows", paragraphs, records, subject.period)


def _price_rows(subject: Subject) -> Iterator[tuple[str, pl.DataFrame]]:
    inputs = subject.evidence.inputs
    for price in prices_used(subject):
        name = BUS_PRICES[price.market] if price.bus else price_table(inputs, price.market)
        at_its_times = pl.col(TIME_COLUMNS[price.market]).is_in(list(price.by_time))
        yield name, inputs.traced(name).filter(at_its_times, _in_price(price, TABLES[name]))


def _in_price(price: PriceUsed, table: Table) -> pl.Expr:
    if price.bus:
        return pl.col("ptid") == price.bus
    if "zone" in table.columns:
        return pl.col("zone") == price.location
    met = [" ".join(constraint) for constraint in price.constraints]
    return pl.format("{} {}", "region", "requirement").is_in(met)


def _rows_of(subject: Subject, table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.filter(_owned(subject, table), _timely(subject, table))
    if "lbmp" in table.columns and subject.resource:
        at_bus = rows.filter(pl.col("ptid") == pl.lit(subject.resource["ptid"], pl.String))
        return at_bus if at_bus.height else rows.filter(location=subject.resource["zone"])
    if "lbmp" in table.columns:
        places = {cell for column in subject.terms.select(pl.selectors.string()) for cell in column}
        return rows.filter(pl.col("location").is_in(list(places - {None})))
    if table.name == "rates":
        # Of the rates in effect, the line rests on those that its calculation holds.
        begun = rows.filter(pl.col("valid_from") <= subject.period.first_day)
        figures = {n for column in subject.terms.select(pl.selectors.decimal()) for n in column}
        in_effect = begun.sort("valid_from").unique("name", keep="last")
        return in_effect.filter([rate in figures for rate in in_effect["value"]])
    return rows


def _owned(subject: Subject, table: Table) -> pl.Expr:
    """A line is traced to its own rows and the whole market's, and never to another's."""
    key, tests = subject.key, [pl.lit(True)]
    if parties := [name for name in _PARTIES if name in table.columns]:
        tests.append(pl.any_horizontal(pl.col(parties) == key.participant))
    if "resource" in table.columns:
        own = [key.resource] if key.resource else subject.own_resources
        tests.append(pl.col("resource").is_in(own))
    return pl.all_horizontal(tests)


def _timely(subject: Subject, table: Table) -> pl.Expr:
    start, end = subject.span
    match table.dated_by:
        case None | "valid_from":
            return pl.lit(True)
        case _ if table.name in _WHOLE_DAY:
            return pl.lit(True)
        case "start":
            return (pl.col("start") < end) & (pl.col("end") > start)
        case "hour_start":
            return pl.col("hour_start").is_in(subject.hours)
        case "interval_end":
            return hour_of(pl.col("interval_end")).is_in(subject.hours)
        case "time" if subject.charge.grain == "hour":
            return pl.col(table.dated_by).is_between(start, end, closed="right")
        case name if table.columns[name].kind == "instant":
            return pl.col(name).is_between(start, end, closed="left")
    return pl.lit(True)


def _ranges(rows: Sequence[int]) -> str:
    """`2, 3, 4, 9` as `2–4, 9`."""
    runs = [
        [row for _, row in run] for _, run in groupby(enumerate(rows), lambda at: at[1] - at[0])
    ]
    return some([f"{r[0]}–{r[-1]}" if r[1:] else str(r[0]) for r in runs], MOST_RANGES)
