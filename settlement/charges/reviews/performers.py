"""The month's poor performers in regulation (§4.13) and reserves (§6.12), each with a notice."""

import polars as pl

from settlement.charges.month import Month
from settlement.charges.regulation import performance
from settlement.core.exact import divide, times
from settlement.core.findings import show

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
}
_WARNING = (
    "Its payments are already reduced, and if this goes on it may be removed from the list of"
    " bidders. Please acknowledge this notice, give the cause, and say when the unit will perform"
    " normally again."
)


def review_performers(month: Month) -> None:
    """Each owner is judged on the days that it owned the unit."""
    scored = [
        *(_scores(month, rows, "regulation", "regulation_index") for rows in _indices(month)),
        _scores(month, _pickups(month), "reserves", "pickup_ratio"),
    ]
    poor = pl.concat(scored).filter(pl.col("score") < pl.col("threshold"))
    if poor.height:
        month.reports[REPORT] = poor = poor.sort("participant", "resource", "service")
    for row in poor.iter_rows(named=True):
        cells = {name: show(value) for name, value in row.items()}
        finding = _FINDINGS[row["service"]].format(month=month.period, **cells)
        message = f"{row['resource']} {finding}, below the {cells['threshold']} expected."
        month.findings.notice("poor_performer", f"{message} {_WARNING}", row["participant"])


def _indices(month: Month) -> list[pl.DataFrame]:
    """The measured intervals, weighed by length, if there are any. An index that was only taken
    as 1 says nothing of a unit, and is left out."""
    days = [
        report.filter(pl.col("index_source") != performance.ASSUMED).select(
            "participant",
            "resource",
            day=day,
            achieved=times("performance_index", "seconds"),
            expected="seconds",
        )
        for day in month.period.days
        if (report := month.day_report(day, performance.REPORT)) is not None
    ]
    return [pl.concat(days)] if days else []


def _pickups(month: Month) -> pl.DataFrame:
    """As in the daily ratio (§6.11), a pickup in which the unit tripped is left out."""
    owners = month.daily("resources").select("day", "resource", "participant")
    return (
        month.daily("pickups")
        .filter(~pl.col("tripped"))
        .join(owners, on=["day", "resource"])
        .with_columns(achieved="delivered_mw", expected="requested_mw")
    )


def _scores(month: Month, rows: pl.DataFrame, service: str, rule: str) -> pl.DataFrame:
    sums = rows.group_by("participant", "resource").agg(
        pl.col("achieved", "expected").sum(), observations=pl.len(), days=pl.col("day").n_unique()
    )
    scores = sums.with_columns(
        service=pl.lit(service),
        score=divide(pl.min_horizontal("achieved", "expected"), "expected", 6),
        threshold=pl.lit(month.rules.number(f"poor_performers.{rule}")),
    )
    return scores.select(TYPES.names()).cast(TYPES)
