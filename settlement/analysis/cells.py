"""A range's totals as one frame, with what each row is and what performance cost it."""

import calendar
from collections.abc import Mapping
from typing import Literal, get_args

import polars as pl

from settlement.analysis.totals import RangeTotals
from settlement.charges.registry import CHARGES
from settlement.core.periods import Period

Grouping = Literal["resource", "charge", "service", "participant", "day", "month"]
GROUPINGS: tuple[Grouping, ...] = get_args(Grouping)
PARTS = ("side", "kind")
"""Never added together. Over a whole market the `supply` and `load` sides cancel, and `monthly`
charges belong to no day."""

_CHARGES = pl.DataFrame(
    [
        {
            "charge": charge.name,
            "service": charge.service,
            "unit": charge.unit,
            "is_priced": charge.price is not None,
            "is_award": charge.price == "single",
            "performance": charge.performance,
        }
        for charge in CHARGES.values()
    ],
    schema_overrides={"performance": pl.String},
)


def keys_of(by: Grouping) -> list[str]:
    return ["participant", "resource"] if by == "resource" else [by]


def cells_of(totals: RangeTotals, whose: Mapping[str, str]) -> pl.DataFrame:
    """`whose` may name a participant and a resource."""
    periods = pl.DataFrame([_about(period, totals.span) for period in totals.summaries])
    rows = pl.concat(
        summary.with_columns(day=pl.lit(str(period)))
        for period, summary in totals.summaries.items()
    )
    amount = pl.col("amount").fill_null(0)
    lost = (
        pl.when(performance="penalty")
        .then(-amount)
        .when(performance="scaled")
        .then(pl.col("exposed") - amount)
    )
    return (
        rows.filter(True, **whose)
        .join(periods, on="day")
        .join(_CHARGES, on="charge", how="left")
        .with_columns(
            side=pl.when(resource="").then(pl.lit("load")).otherwise(pl.lit("supply")),
            amount=amount,
            performance_cost=lost.fill_null(0),
        )
    )


def _about(period: Period, span: Period) -> dict[str, object]:
    """Two ranges are compared by the number of each day and month, from the range's start."""
    first, start = period.first_day, span.first_day
    month_number = (first.year - start.year) * 12 + first.month - start.month
    return {
        "day": str(period),
        "month": f"{first:%Y-%m}",
        "kind": "daily" if period.kind == "day" else "monthly",
        "day_number": (first - start).days if period.kind == "day" else month_number,
        "month_number": month_number,
        "days_in_month": calendar.monthrange(first.year, first.month)[1],
    }
