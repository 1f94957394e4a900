"""A bill in our terms, and the keys by which its rows and our lines are compared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import polars as pl

from schemas.columns import INSTANT
from settlement.charges.charge import Charge, Grain
from settlement.charges.registry import CHARGES
from settlement.core.findings import some
from settlement.core.periods import MARKET_TIME_ZONE
from settlement.reconcile.bill.mapping import BillMapping

GRAINS: tuple[Grain, ...] = ("hour", "day", "month")


def charges_in(group: str) -> list[Charge]:
    """The charges that a code adds up. An unknown or pass-through code has none."""
    return [CHARGES[name] for name in group.split("+") if name in CHARGES]


def has_monthly_charge(group: str) -> bool:
    return any(charge.grain == "month" for charge in charges_in(group))


def renamed_resources(names: Mapping[str, str]) -> pl.Expr:
    """A spreadsheet takes a PTID for a number, and may write it as 23570.0 or 23,570."""
    given = pl.col("resource")
    is_number = given.str.contains(r"^\d+([.,]0)?$|^\d{1,3}([.,\s]\d{3})+$")
    digits = pl.when(is_number).then(given.str.replace_all(r"[.,]0$|\D", ""))
    ours = (
        written.replace_strict(names, default=None, return_dtype=pl.String)
        for written in (given, digits)
    )
    return pl.coalesce(*ours, given).alias("resource") if names else given


@dataclass(frozen=True, kw_only=True)
class Bill:
    digests: Mapping[str, str]
    """Each file's SHA-256, which tells it from any later version."""
    mapping: BillMapping
    rows: pl.DataFrame
    """`participant, resource, code, charge, period_start, quantity, price, amount`, and:

    - `is_known`, false where the mapping lacks the code, which is then used as the `charge`;
    - `stamp`, which tells the intervals of one hour apart, and is null on any other row;
    - `place`, the row's number, and its file if there are several;
    - its file's `grain`, and whether that is `by_resource`.
    """
    grain: Grain
    """That of the finest file."""
    by_resource: bool
    """Whether any file has a resource column."""
    hour_names: Mapping[datetime, str]
    """Each hour of the period as the bill would name it."""
    days: frozenset[date]
    """The days of its hourly and daily rows, even of those that bill nothing."""
    notices: Sequence[str]
    unknown_columns: Sequence[str] = ()
    """Columns of figures that the mapping does not name. They may not hold dollars."""

    @property
    def name(self) -> str:
        return some(list(self.digests), 3)

    @cached_property
    def grains(self) -> dict[str, Grain]:
        """A group is compared as coarsely as its coarsest file or charge."""
        billed = dict(self.rows.group_by("charge").agg(pl.col("grain").unique()).iter_rows())
        return {
            group: max(
                [*billed.get(group, [self.grain]), *(c.grain for c in charges_in(group))],
                key=GRAINS.index,
            )
            for group in {*self.mapping.groups.values(), *billed}
        }

    @cached_property
    def rounded_by_interval(self) -> list[str]:
        """The groups that have a row for each interval, in whole cents."""
        in_cents = (pl.col("amount") == pl.col("amount").round(2)).all()
        groups = self.rows.drop_nulls("stamp").group_by("charge").agg(in_cents=in_cents)
        return groups.filter("in_cents")["charge"].to_list()

    def compared_by(self, grain: Grain) -> list[str]:
        return [group for group, own in self.grains.items() if own == grain]

    def keyed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows with a `resource`, `charge` and `period_start`, under the comparison's keys."""
        return rows.with_columns(pl.col("charge").replace(self._groups)).with_columns(self._keys)

    def when(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Adds each compared line's `day`, or month, and its `hour` as the bill numbers it."""
        grain = pl.col("charge").replace_strict(self.grains, default=self.grain)
        start = pl.col("period_start")
        day = start.dt.convert_time_zone(MARKET_TIME_ZONE).dt.to_string("%F")
        hours = pl.Series(list(self.hour_names), dtype=INSTANT)
        hour = start.replace_strict(hours, pl.Series(self.hour_names.values()), default=None)
        return lines.with_columns(
            day=pl.when(grain == "month").then(day.str.head(7)).otherwise(day),
            hour=pl.when(grain == "hour").then(hour),
        )

    @cached_property
    def _groups(self) -> dict[str, str]:
        return self.mapping.groups

    @cached_property
    def _keys(self) -> list[pl.Expr]:
        group, start = pl.col("charge"), pl.col("period_start")
        local = start.dt.convert_time_zone(MARKET_TIME_ZONE)
        for grain, length in zip(GRAINS[1:], ("1d", "1mo"), strict=True):
            first = local.dt.truncate(length).dt.convert_time_zone("UTC")
            start = pl.when(group.is_in(self.compared_by(grain))).then(first).otherwise(start)
        # A load's rows may name its zone or meter where a supplier's name the unit.
        summed = {name for name in self.grains if not all(c.per_resource for c in charges_in(name))}
        named = self.rows.filter(pl.col("resource") != "")
        summed |= set(self.rows.filter(~pl.col("by_resource"))["charge"])
        summed |= set(self.rows["charge"].unique()) - set(named["charge"].unique())
        is_summed = group.is_in(list(summed)) | (not self.by_resource)
        resource = pl.when(is_summed, pl.col("resource").is_not_null()).then(pl.lit(""))
        return [start.alias("period_start"), resource.otherwise("resource").alias("resource")]
