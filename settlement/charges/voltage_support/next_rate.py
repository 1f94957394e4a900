"""Next year's rate per MWh (§3.3.5)."""

from decimal import Decimal

import polars as pl

from schemas.columns import MONEY
from settlement.charges.month import Month
from settlement.charges.voltage_support import forfeits, opportunity, payments
from settlement.core.exact import divide, total
from settlement.core.findings import some
from settlement.core.periods import Period

REPORT = "voltage_rate"
_COUNTED = (*payments.CHARGES, *opportunity.CHARGES, *forfeits.CHARGES)


def report_next_rate(month: Month) -> None:
    """(Projected payments + this year's shortfall so far) / forecast usage.

    Forfeits and reimbursements count as received here, and so nowhere else.
    """
    if month.lacks("voltage_forecast", "next year's voltage support rate is not calculated"):
        return
    if month.loads is None or not month.is_whole_market:
        message = "Next year's voltage support rate needs the whole market, and is not calculated."
        month.findings.notice("no_next_voltage_rate", message)
        return
    forecast = month.inputs["voltage_forecast"]
    earlier = forecast["earlier_shortfall"].item()
    if earlier is None:
        earlier = _earlier_shortfall(month)
    month.findings.raise_problems(month.period)
    parts = ("projected_payments", "projected_lost_opportunity", "earlier_shortfall")
    month.reports[REPORT] = (
        forecast.select(
            pl.lit(month.period.first_day.year + 1).alias("year"),
            *parts[:2],
            earlier_shortfall=pl.lit(earlier, forecast["earlier_shortfall"].dtype),
            month_shortfall=pl.lit(_shortfall(month.lines_of(_COUNTED)), MONEY),
            forecast_mwh="forecast_mwh",
        )
        .with_columns(to_recover=pl.sum_horizontal(*parts, "month_shortfall"))
        .with_columns(rate_per_mwh=divide("to_recover", "forecast_mwh", 6))
    )


def _shortfall(lines: pl.DataFrame) -> Decimal:
    """Paid less received: what was received is negative already."""
    return total(lines.filter(pl.col("charge").is_in([c.name for c in _COUNTED]))["amount"])


def _earlier_shortfall(month: Month) -> Decimal:
    first_day = month.period.first_day
    months = [Period.month_of(first_day.replace(month=n)) for n in range(1, first_day.month)]
    lines = {str(earlier): month.earlier_lines(earlier) for earlier in months}
    if unsettled := [name for name, found in lines.items() if found is None]:
        month.findings.reject(
            month.inputs.files("voltage_forecast"),
            f"next year's rate depends on {some(unsettled, 11)}, not yet settled, or closed"
            " unbilled. Settle them first, or give earlier_shortfall.",
            absent=True,
        )
    return sum((_shortfall(found) for found in lines.values() if found is not None), Decimal(0))
