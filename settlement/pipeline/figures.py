"""A run's inputs in outline: small enough to compare with weeks of others at every review.

This is a stored format. Quantities are whole thousandths (kWh or kW), which JSON keeps exact.
"""

from datetime import date
from decimal import Decimal
from threading import Lock
from typing import NamedTuple, Self

import polars as pl
from cachetools import LRUCache, cached
from pydantic import BaseModel

from schemas.catalog import SCHEDULES, TABLES
from schemas.day import STORAGE
from settlement.charges.result import OMISSIONS
from settlement.core.inputs import Inputs
from settlement.ledger import Connection
from settlement.ledger.reviews import load_figures
from settlement.ledger.runs import Run, load_inputs, load_report, load_run_rules
from settlement.pricing.intervals import intervals_of, is_priced
from settlement.pricing.warnings import above_their_curves
from settlement.rulebook.rules import CAPACITY_PRODUCTS, Rules

_AWARDS = [f"{product}_mw" for product in CAPACITY_PRODUCTS]
_OUTPUTS = ("energy_mw", "basepoint_mw", "agc_basepoint_mw", "actual_mw")
_TIMES = {"da": "hour_start", "rt": "interval_end"}


class TableFigures(BaseModel):
    files: str
    rows: int
    is_zero: bool
    """It has figures, and all of them are 0."""
    resources: set[str]
    holds_until: date
    """The last day on which any of its rows is in effect."""


class Excess(NamedTuple):
    """The highest value of something that passed its limit."""

    table: str
    subject: str
    value: Decimal
    limit: Decimal


class Award(NamedTuple):
    """One unit's day in one product."""

    total: int
    """Summed over its rows, so per hour day-ahead and per interval in real time."""
    rows: int


class Figures(BaseModel):
    tables: dict[str, TableFigures]
    """Those that were given, even with no rows. Reference data is left out."""
    excesses: list[Excess] = []
    loads: dict[str, dict[str, int]] = {}
    """By participant and zone."""
    exports: int = 0
    """With wheels through."""
    listed: set[str] = set()
    """The market participants that have not left."""
    awards: dict[str, dict[str, Award]] = {}
    """By `table.column`, and then by each resource that had any."""
    intervals: int = 0
    """How many the real-time market had."""
    lacking: dict[str, set[str]] = {}
    """The resources that were settled without each input."""

    @property
    def scheduled(self) -> set[str]:
        return {resource for by_resource in self.awards.values() for resource in by_resource}

    def rows(self, table: str) -> int:
        return self.tables[table].rows if table in self.tables else 0

    @classmethod
    def of(cls, inputs: Inputs, rules: Rules, omissions: pl.DataFrame | None) -> Self:
        tables = {n: _of_table(inputs, n) for n in inputs.tables if TABLES[n].scope != "standing"}
        if inputs.period.kind == "month":
            return cls(tables=tables)
        loads, lacking = dict[str, dict[str, int]](), dict[str, set[str]]()
        by_zone = inputs["loads"].group_by("participant", "zone").agg(pl.col("load_mwh").sum())
        for participant, zone, mwh in by_zone.sort("participant", "zone").iter_rows():
            loads.setdefault(participant, {})[zone] = _thousandths(mwh)
        for want, resource in () if omissions is None else omissions["wants", "resource"].rows():
            if resource is not None:
                lacking.setdefault(want, set()).add(resource)
        day, ends = inputs.period.first_day, inputs["participants"]["participant", "valid_to"]
        return cls(
            tables=tables,
            excesses=[*_above_limits(inputs), *_above_curves(inputs, rules)],
            loads=loads,
            exports=_thousandths(sum(inputs["loads"]["export_mwh", "wheel_mwh"].sum().row(0))),
            listed={participant for participant, end in ends.rows() if end is None or day <= end},
            awards=awards_of(inputs),
            intervals=intervals_of(inputs).height if is_priced(inputs) else 0,
            lacking=lacking,
        )


@cached(LRUCache(512), key=lambda _, run: (run.fingerprint, run.recorded_at), lock=Lock())
def figures_of(connection: Connection, run: Run) -> Figures:
    """As stored; or, for a run of an earlier release, from its inputs."""
    if (stored := load_figures(connection, run)) is not None:
        return Figures.model_validate(stored)
    omissions = load_report(connection, run, OMISSIONS)
    return Figures.of(load_inputs(connection, run), load_run_rules(connection, run), omissions)


def _of_table(inputs: Inputs, name: str) -> TableFigures:
    rows = inputs[name]
    numbers = [c for c in rows if isinstance(c.dtype, pl.Decimal) and c.count()]
    ends = rows["valid_to"].to_list() if "valid_to" in rows.columns else []
    return TableFigures(
        files=inputs.files(name),
        rows=rows.height,
        is_zero=bool(numbers) and not any(c.max() or c.min() for c in numbers),
        resources=set(rows["resource"].unique()) if "resource" in rows.columns else set(),
        holds_until=max((end or date.max for end in ends), default=date.max),
    )


def awards_of(inputs: Inputs) -> dict[str, dict[str, Award]]:
    return {key: own for name in SCHEDULES for key, own in _awards(inputs, name).items()}


def _awards(inputs: Inputs, name: str) -> dict[str, dict[str, Award]]:
    columns = [c for c in (*_AWARDS, "movement_mw") if c in TABLES[name].columns]
    rows = (pl.col(columns) > 0).sum().name.prefix("rows of ")
    found = {f"{name}.{column}": dict[str, Award]() for column in columns}
    for unit in inputs[name].group_by("resource").agg(pl.col(columns).sum(), rows).to_dicts():
        for column in (column for column in columns if unit[column]):
            award = Award(_thousandths(unit[column]), unit[f"rows of {column}"])
            found[f"{name}.{column}"][unit["resource"]] = award
    return found


def _above_limits(inputs: Inputs) -> list[Excess]:
    # Storage can swing from full charge to full discharge.
    limits = inputs["resources"].select("resource", "uol_mw", is_storage=pl.col("kind") == STORAGE)
    found = []
    for name in SCHEDULES:
        outputs = [pl.col(column).abs() for column in _OUTPUTS if column in TABLES[name].columns]
        peak = pl.max_horizontal(pl.sum_horizontal(_AWARDS), *outputs).max()
        peaks = inputs[name].group_by("resource").agg(peak=peak).join(limits, on="resource")
        above = peaks.filter(pl.col("peak") > pl.col("uol_mw")).sort("resource")
        found += [
            Excess(name, unit, value, limit * (2 if is_storage else 1))
            for unit, value, limit, is_storage in above.iter_rows()
        ]
    return found


def _above_curves(inputs: Inputs, rules: Rules) -> list[Excess]:
    found = []
    for market, time in _TIMES.items():
        if (rows := inputs[name := f"{market}_shadow_prices"]).height:
            above = above_their_curves(rows.rename({time: "time"}), rules)
            peaks = above.group_by("region", "requirement", "top").agg(pl.col("curve_price").max())
            found += [
                Excess(name, f"{region} {requirement}", value, top)
                for region, requirement, top, value in sorted(peaks.iter_rows())
            ]
    return found


def _thousandths(quantity: Decimal | int) -> int:
    return int(quantity * 1000)
