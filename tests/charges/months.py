"""Builds small months by hand, with no database."""

from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cache

import polars as pl

from schemas.catalog import TABLES
from settlement.charges.balance import imbalances
from settlement.charges.month import Month
from settlement.charges.registry import CHARGES
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.core.periods import NEW_YORK, Period
from settlement.explain.arithmetic import evaluate
from settlement.pipeline.calculation import charge
from settlement.rulebook.loader import load_rules
from settlement.sources.reader import read_frames
from settlement.validation.checks import SHARED_CHECKS
from settlement.validation.month import CHECKS
from settlement.validation.validator import validate_tables
from tests.support import iso


def text_frame(rows):
    columns = list(dict.fromkeys(column for row in rows for column in row))
    cells = [[None if row.get(c) is None else str(row[c]) for c in columns] for row in rows]
    return pl.DataFrame(cells, dict.fromkeys(columns, pl.String), orient="row")


def typed(name, rows):
    """Rows of a day's table, as its run would have stored them."""
    table = TABLES[name]
    return table.complete(text_frame(rows)).select(
        pl.col(c.name).str.to_datetime(time_zone="UTC", time_unit="us")
        if c.kind == "instant"
        else pl.col(c.name).cast(c.dtype)
        for c in table.columns.values()
    )


@cache
def _validated(name, period, rows):
    """Reading is most of a small month's cost, and most tables are the same from test to test."""
    return validate_tables(read_frames({name: text_frame(list(map(dict, rows)))}, period))[name]


@cache
def _quarter_hours(day):
    period = Period.day(day)
    ends = pl.datetime_range(period.start, period.end, "15m", closed="right", eager=True)
    return TABLES["rt_shadow_prices"].complete(pl.DataFrame({"interval_end": ends}))


@cache
def _no_load(day):
    row = {"participant": "LSE", "zone": "K", "load_mwh": 0}
    return typed("loads", [row | {"hour_start": iso(Period.day(day).start)}])


class MarketMonth:
    """A valid month in which nothing happens until a test adds rows.

    GEN owns UNIT and SPARE in zone A. June 2024 has 720 hours. Intervals are 15 minutes long.
    """

    def __init__(self, month="2024-06"):
        self.month, self.period = month, Period.parse(month)
        self.tables = {
            "participants": [
                {"participant": p, "name": p} for p in ("GEN", "BUYER", "CITY", "LSE", "TRADER")
            ],
            "resources": [
                {"resource": name, "participant": "GEN", "zone": "A", "uol_mw": 500}
                for name in ("UNIT", "SPARE")
            ],
        }
        self.daily = {}
        self.earlier = {}

    def at(self, day, hour=0):
        """New York wall time on a day of the month."""
        first = self.period.first_day
        return iso(datetime(first.year, first.month, day, hour, tzinfo=NEW_YORK))

    def add(self, table, **row):
        self.tables.setdefault(table, []).append(row)
        return self

    def rate(self, name, value, valid_from="2005-01-01"):
        return self.add("rates", name=name, valid_from=valid_from, value=value)

    def sell(self, day, resource="UNIT"):
        """BUYER owns the resource from that day of the month."""
        row = next(row for row in self.tables["resources"] if row["resource"] == resource)
        sold = self.period.days[day - 1]
        self.add("resources", **row | {"participant": "BUYER", "valid_from": sold})
        row["valid_to"] = sold - timedelta(days=1)
        return self

    def on_day(self, table, day, **row):
        self.daily.setdefault((table, self.period.days[day - 1]), []).append(row)
        return self

    def load(self, participant, load_mwh, zone="A", day=1, hour=0, **columns):
        """One hour's load. The participant has none in any other hour, unless given."""
        row = {"participant": participant, "zone": zone, "load_mwh": load_mwh, **columns}
        return self.on_day("loads", day, hour_start=self.at(day, hour), **row)

    def lbmps(self, day, hour, prices, location="A", **columns):
        """The prices of an hour's four intervals."""
        start = datetime.fromisoformat(self.at(day, hour)).astimezone(UTC)
        for number, lbmp in enumerate(prices, 1):
            end = iso(start + timedelta(minutes=15 * number))
            self.on_day("rt_lbmps", day, interval_end=end, location=location, lbmp=lbmp, **columns)
        return self

    def after(self, *months):
        """These earlier months are settled."""
        self.earlier |= {month.period: month for month in months}
        return self

    def day_table(self, day, name):
        if name == "rt_shadow_prices":
            return _quarter_hours(day)
        if rows := self.daily.get((name, day)):
            return typed(name, rows)
        if name == "loads" and any(table == name for table, _ in self.daily):
            return _no_load(day)
        return TABLES[name].empty()

    def loads(self):
        return pl.concat(self.day_table(day, "loads") for day in self.period.days)

    def inputs(self, rules):
        tables = {
            name: _validated(name, self.period, tuple(tuple(row.items()) for row in rows))
            for name, rows in self.tables.items()
        }
        inputs, findings = Inputs(self.period, tables), Findings()
        for check in (*SHARED_CHECKS, *CHECKS):
            check.run(inputs, rules, findings)
        findings.raise_problems(self.period)
        return Inputs(self.period, tables, notices=tuple(findings.notices))

    def settle(self, overlay=None):
        rules = load_rules(self.period.first_day, overlay)
        month = Month(
            inputs=self.inputs(rules),
            rules=rules,
            day_table=self.day_table,
            day_report=lambda day, name: None,
            earlier_lines=lambda p: self.earlier[p].settle().lines if p in self.earlier else None,
            earlier_loads=lambda p: self.earlier[p].loads() if p in self.earlier else None,
        )
        result = charge(month)
        assert imbalances(result.lines, result.recovered_pools, 0, 0) == []
        _check_arithmetic(result)
        return result


def _check_arithmetic(result):
    """What `explain` would show gives each term, in exact fractions."""
    for name, terms in result.terms.items():
        for row in terms.to_dicts() if CHARGES[name].arithmetic else []:
            value = Fraction(row["value"]) / Fraction(row.get("divisor", 1))
            assert evaluate(CHARGES[name].arithmetic, row) == value


def charged(result, charge):
    """{participant, or participant/resource: amount as text} for one charge."""
    return {
        "/".join(filter(None, (row["participant"], row["resource"]))): str(row["amount"])
        for row in result.lines.filter(charge=charge).to_dicts()
    }


def told(result, code):
    """The notices with that code, each as (participant, message)."""
    return [(n.participant, n.message) for n in result.notices if n.code == code]


def report(result, name, *columns):
    rows = result.reports[name].select(columns).rows()
    return [tuple(None if cell is None else str(cell) for cell in row) for row in rows]
