"""Judges capability tests (§3.5, attachment B) and responses to calls for reactive power (§3.4)."""

import polars as pl

from settlement.core.exact import times, widen
from settlement.pricing.intervals import market_day
from settlement.rulebook.rules import Rules


def judged_tests(tests: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Adds each test's `fault`, whether it `passed`, and whether it `counts_for_year`.

    A lagging test out of season still shows that a disqualified resource is repaired, but it is not
    the yearly test.
    """
    lagging, output = pl.col("direction") == "lagging", widen("output_mw")
    least_output = times("dmnc_mw", rules.number("voltage_support.test_share_of_dmnc"))
    fault = (
        pl.when(pl.col("mvar") == 0)
        .then(pl.lit("no reactive power"))
        .when(pl.col("held_minutes") < rules.number("voltage_support.test_minutes"))
        .then(pl.lit("not held long enough"))
        .when(lagging & (output < least_output))
        .then(pl.lit("output too far below DMNC"))
        .when(~lagging & (pl.col("output_mw") > pl.col("low_limit_mw")))
        .then(pl.lit("output above the low limit"))
    )
    first, last = (int(rules.number(f"voltage_support.peak_{n}_month")) for n in ("first", "last"))
    # A winter peak runs over the new year.
    in_months = (pl.col("day").dt.month() - first) % 12 <= (last - first) % 12
    in_season = ~lagging | pl.col("in_peak_period").fill_null(in_months)
    return tests.with_columns(
        fault=fault, passed=fault.is_null(), counts_for_year=fault.is_null() & in_season
    )


def judged_responses(responses: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Adds each response's market `day`, the `test` that applies to it, and whether it `failed`."""
    requested, delivered = widen("requested_mvar"), widen("delivered_mvar")
    capability = widen("capability_mvar")
    in_direction = pl.when(requested < 0).then(-delivered).otherwise(delivered)
    tolerance = times(requested.abs(), rules.number("voltage_support.level_tolerance"))
    near_maximum = times(capability, rules.number("voltage_support.share_of_maximum"))
    test = (
        pl.when(kind="contingency")
        .then(pl.lit("contingency"))
        .when(requested.abs() < capability)
        .then(pl.lit("level"))
        .otherwise(pl.lit("maximum"))
    )
    failed = (
        pl.when(test == "level")
        .then((delivered - requested).abs() > tolerance)
        .when(test == "maximum")
        .then(in_direction < near_maximum)
        # Nothing beyond its tested capability is required of a resource (§3.2).
        .otherwise(in_direction < pl.min_horizontal(requested.abs(), capability))
    )
    return responses.with_columns(day=market_day("time"), test=test, failed=failed)
