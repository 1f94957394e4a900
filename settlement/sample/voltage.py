"""The sample's voltage support, and its rates."""

from datetime import date, timedelta

import polars as pl

from settlement.core.periods import ONE_DAY, ONE_HOUR, Period, hours_in, month_before
from settlement.sample.market import SampleMarket

_RATES = (
    ("voltage_support_per_mvar_year", date(2002, 1, 1), 3919.0),
    ("voltage_support_per_mvar_year", date(2016, 1, 1), 2592.0),
    ("scheduling_services_per_mwh", date(2002, 1, 1), 0.45),
    ("interest_per_year", date(2002, 1, 1), 0.085),
)
_uol = pl.col("uol_mw")


def voltage_tables(
    market: SampleMarket, month: Period, monthly_mwh: int
) -> dict[str, pl.DataFrame]:
    number = pl.int_range(pl.len())
    units = market.fleet.with_columns(
        lagging_mvar=(_uol * 0.38).round(1),
        leading_mvar=-(_uol * 0.22).round(1),
        icap=number % 4 != 3,
        contract_mvar=pl.when(number % 7 == 2).then((_uol * 0.3).round()),
    )
    share_running = market.random("voltage", month.first_day).uniform(0.3, 0.95, units.height)
    yearly_payments = round(float(units["lagging_mvar"].sum()) * 3800, -3)
    per_mwh = round(yearly_payments / (12 * monthly_mwh), 4)
    rates = [*_RATES, ("voltage_support_per_mwh", date(2002, 1, 1), per_mwh)]
    return {
        "rates": pl.DataFrame(rates, ["name", "valid_from", "value"], orient="row"),
        "voltage_support": units.select(
            "resource",
            pl.lit(str(month)).alias("month"),
            "lagging_mvar",
            "leading_mvar",
            "icap",
            "contract_mvar",
            hours_operated=pl.Series((share_running * hours_in(month)).astype(int)),
        ),
        "capability_tests": _tests(units, month.first_day.year),
        "voltage_responses": pl.concat(_responses(units, m) for m in (month_before(month), month)),
        "voltage_redispatch": _redispatch(units, month),
        "voltage_forecast": pl.DataFrame(
            {
                "month": [str(month)],
                "projected_payments": yearly_payments,
                "projected_lost_opportunity": round(yearly_payments / 200),
                "forecast_mwh": 12 * monthly_mwh,
                "earlier_shortfall": 1500 * (month.first_day.month - 1),
            }
        ),
    }


def _tests(units: pl.DataFrame, year: int) -> pl.DataFrame:
    """Every unit passes in both directions each July."""
    directions = pl.DataFrame({"direction": ["lagging", "leading"]})
    days = pl.DataFrame({"day": [date(year - 1, 7, 15), date(year, 7, 15)]})
    is_lagging = pl.col("direction") == "lagging"
    return (
        units.join(days, how="cross")
        .join(directions, how="cross")
        .select(
            "resource",
            "day",
            "direction",
            mvar=pl.when(is_lagging).then("lagging_mvar").otherwise("leading_mvar"),
            held_minutes=60,
            output_mw=pl.when(is_lagging).then(_uol).otherwise(_uol // 4),
            dmnc_mw=_uol,
            low_limit_mw=_uol // 4,
        )
    )


def _failure_time(month: Period) -> pl.Expr:
    return pl.lit(month.start + 7 * ONE_DAY + 15 * ONE_HOUR)


def _responses(units: pl.DataFrame, month: Period) -> pl.DataFrame:
    """Three units are asked for their maximum, and the first falls short."""
    reached = pl.when(pl.int_range(pl.len()) == 0).then(0.7).otherwise(0.98)
    return units.head(3).select(
        "resource",
        time=_failure_time(month),
        kind=pl.lit("steady_state"),
        requested_mvar="lagging_mvar",
        delivered_mvar=(pl.col("lagging_mvar") * reached).round(1),
        capability_mvar="lagging_mvar",
    )


def _redispatch(units: pl.DataFrame, month: Period) -> pl.DataFrame:
    """The second unit is lowered to stand in for the first."""
    return units.slice(1, 1).select(
        "resource",
        start=_failure_time(month) + timedelta(minutes=12),
        end=_failure_time(month) + timedelta(hours=3),
        original_mw=(_uol * 0.7).round(),
        new_mw=(_uol * 0.5).round(),
        replaces=pl.lit(units["resource"][0]),
    )
