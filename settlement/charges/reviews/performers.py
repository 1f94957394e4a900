"""The month's poor performers in regulation (§4.13) and reserves (§6.12), each with a notice."""

from collections.abc import Callable
from datetime import date
from functools import partial

import polars as pl

from settlement.charges.month import Month
from settlement.charges.regulation import performance
from settlement.charges.result import TRACKING
from settlement.core.exact import divide, times, widen
from settlement.core.findings import show
from settlement.rulebook.rules import Rules

REPORT = "poor_performers"
TYPES = pl.Schema(
    {
        "participant": pl.String(),
        "resource": pl.String(),
        "service": pl.String(),
        "score": pl.Decimal(18, 6),
        "threshold": pl.Decimal(18, 4),
        "observations": pl.Int64(),
        "days": pl.Int64(),
    }
)

_FINDINGS = {
    "regulation": "had an average regulation performance index of {score} in {month} (intervals"
    " measured: {observations})",
    "reserves": "delivered {score} of the energy requested in the reserve pickups of {month}"
    " (pickups: {observations})",
    "signal": "moved by {score} of its regulation signal in {month} (hours measured:"
    " {observations})",
}
_RULES = {"regulation": "regulation_index", "reserves": "pickup_ratio", "signal": "signal_followed"}
_WARNING = (
    "If this goes on, it may be removed from the list of bidders. Please acknowledge this notice in"
    " the portal, give the cause, and say when the unit will perform"
    " normally again."
)


def review_performers(month: Month) -> None:
    """Each owner is judged on the days that it owned the unit."""
    days = [
        observed(day, partial(month.day_table, day), partial(month.day_report, day))
        for day in month.period.days
    ]
    poor = scores(pl.concat(days), month.rules).filter(pl.col("score") < pl.col("threshold"))
    if poor.height:
        month.reports[REPORT] = poor = poor.sort("participant", "resource", "service")
    for row in poor.iter_rows(named=True):
        cells = {name: show(value) for name, value in row.items()}
        finding = _FINDINGS[row["service"]].format(month=month.period, **cells)
        message = f"{row['resource']} {finding}, below the {cells['threshold']} expected."
        month.findings.notice("poor_performer", f"{message} {_WARNING}", row["participant"])


def observed(
    day: date, table: Callable[[str], pl.DataFrame], report: Callable[[str], pl.DataFrame | None]
) -> pl.DataFrame:
    """A day's `achieved` and `expected` for each owner, unit and service, from its run.

    An index that was only assumed to be 1 says nothing of a unit, and is left out. So is a pickup
    in which the unit tripped, as in the daily ratio (§6.11).
    """
    given = table("pickups").filter(~pl.col("tripped"))
    parts = [
        given.select(
            "resource", service=pl.lit("reserves"), achieved="delivered_mw", expected="requested_mw"
        )
    ]
    if (indices := report(performance.REPORT)) is not None:
        measured = indices.filter(pl.col("index_source") != performance.ASSUMED)
        parts.append(
            measured.select(
                "resource",
                service=pl.lit("regulation"),
                achieved=times("performance_index", "seconds"),
                expected="seconds",
            )
        )
    if (tracked := report(TRACKING)) is not None:
        parts.append(tracked.drop("time"))
    rows = pl.concat(
        part.with_columns(achieved=widen("achieved"), expected=widen("expected")) for part in parts
    )
    sums = rows.group_by("resource", "service").agg(
        pl.col("achieved", "expected").sum(), observations=pl.len()
    )
    return sums.join(table("resources")["resource", "participant"], on="resource").with_columns(
        day=day
    )


def scores(days: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """`days` are rows of `observed`."""
    sums = days.group_by("participant", "resource", "service").agg(
        pl.col("achieved", "expected", "observations").sum(), days=pl.len()
    )
    thresholds = {
        service: rules.number(f"poor_performers.{rule}") for service, rule in _RULES.items()
    }
    scored = sums.with_columns(
        score=divide(pl.col("achieved").clip(0, "expected"), "expected", 6),
        threshold=pl.col("service").replace_strict(thresholds, return_dtype=TYPES["threshold"]),
    )
    return scored.select(TYPES.names()).cast(TYPES)
