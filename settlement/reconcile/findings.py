"""Sums the lines that differ into findings: one for each incident."""

import polars as pl

from schemas.columns import MONEY
from schemas.results import LINE_KEY
from settlement.core.exact import total
from settlement.core.findings import some
from settlement.reconcile.bill.model import charges_in
from settlement.reconcile.causes.model import NO_CAUSE

FINDING_TYPES = pl.Schema(
    {"id": pl.Int64(), "cause": pl.String(), "lines": pl.Int64(), "difference": MONEY}
    | dict.fromkeys(("place", "detail", "unverified"), pl.String())
)
ON_PRICE = ("price", "price_and_quantity", "zone_price", NO_CAUSE)
"""The causes of a finding that a price which NYISO has since corrected may be behind."""
_WHEN = pl.concat_str("day", "hour", separator=" ", ignore_nulls=True)


def findings_of(differences: pl.DataFrame, incidents: pl.DataFrame) -> pl.DataFrame:
    """`unverified` names the charges whose formula we have not verified."""
    lines = differences.drop("cause", "detail").join(incidents, on=LINE_KEY)
    rows = [
        (
            number,
            own["cause"][0],
            own.height,
            total(own["difference"]),
            place_of(own, "month"),
            own["detail"][0],
            ", ".join(distinct(own.drop_nulls("unverified")["charge"])) or None,
        )
        for (number,), own in lines.group_by("id")
    ]
    return pl.DataFrame(rows, FINDING_TYPES, orient="row").sort("id")


def depends_on_prices(group: str) -> bool:
    return any(name.endswith("_posted_prices") for c in charges_in(group) for name in c.inputs)


def distinct(cells: pl.Series) -> list[str]:
    return [cell for cell in cells.drop_nulls().unique().sort() if cell]


def place_of(lines: pl.DataFrame, within: str) -> str:
    """`regulation_day_ahead of BESS1; HE 9`. Within a month, each time has its day too."""
    when = pl.coalesce("hour", "day") if within == "day" else _WHEN
    times = lines.sort("period_start").select(when.unique(maintain_order=True)).to_series()
    span = ", ".join(times) if len(times) <= 2 else f"{times[0]} to {times[-1]}"
    resources = some(distinct(lines["resource"]), 3)
    return f"{some(distinct(lines['charge']), 3)}{f' of {resources}' if resources else ''}; {span}"
