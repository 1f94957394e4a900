"""Rules out our own stale prices before a difference in price is blamed on the bill."""

from collections.abc import Collection
from datetime import date

import polars as pl

from schemas.results import LINE_KEY
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.reconcile.findings import ON_PRICE, depends_on_prices
from settlement.reconcile.reconciliation import BillCheck
from settlement.sources.connectors.sources_file import SourcesFile
from settlement.sources.files import Source

_POSTED = {"da_posted_prices", "rt_posted_prices"}
# A corrected price can also pass for one of these, though that is too rare to warn of.
_MAY_BE_PRICE = (*ON_PRICE, "dropped_interval", "performance_index", "missing", "unexpected")


def days_in_doubt(found: BillCheck) -> list[date]:
    lines = found.differences.drop("cause").join(found.incidents, on=LINE_KEY)
    return _priced_days(lines.filter(pl.col("cause").is_in(_MAY_BE_PRICE)), found.period)


def fetches_prices(source: Source) -> bool:
    """Whether reading it asks NYISO's site for the prices, and so gets any correction."""
    sites = source.nyiso if isinstance(source, SourcesFile) else []
    return {table for site in sites for table in site.tables} >= _POSTED


def note(cause: str, lines: pl.DataFrame, period: Period, fetched: Collection[date]) -> str | None:
    """What the user should know about the prices behind a finding's `lines`."""
    if cause not in ON_PRICE or not (days := _priced_days(lines, period)):
        return None
    if not (unconfirmed := [str(day) for day in days if day not in fetched]):
        return "Its prices were fetched again from NYISO, and ours are current."
    return (
        f"Our prices for {some(unconfirmed, 3)} may be stale, as NYISO corrects prices after it"
        " posts them. Download them again and resettle before you dispute this."
    )


def _priced_days(lines: pl.DataFrame, period: Period) -> list[date]:
    """A line's `day` is a month where the bill adds up its days."""
    named = {
        day for charge, day in lines["charge", "day"].unique().rows() if depends_on_prices(charge)
    }
    return [day for day in period.days if str(day) in named or f"{day:%Y-%m}" in named]
