"""Static reserve requirements, from the rulebook and the user's own table."""

import polars as pl

from schemas.columns import INSTANT, QUANTITY
from settlement.core.errors import SettlementError
from settlement.core.inputs import Inputs
from settlement.core.periods import NEW_YORK, ONE_HOUR, Period
from settlement.pricing.intervals import hours_of
from settlement.rulebook.rules import Rules

CONSTRAINT_HOUR = ["region", "requirement", "hour_start"]
_TYPES = pl.Schema(
    {
        "region": pl.String(),
        "requirement": pl.String(),
        "hour_start": INSTANT,
        "required_mw": QUANTITY,
        "tier_mw": QUANTITY,
    }
)


def static_requirements(
    period: Period, rules: Rules, given: pl.DataFrame, alerts: pl.DataFrame
) -> pl.DataFrame:
    """`region, requirement, hour_start, required_mw`, and the `tier_mw` of it that is a second
    tier. A row of `given` replaces the rulebook's, tier and all."""
    first, last = (rules.number(f"requirements.{end}_on_peak_hour") for end in ("first", "last"))
    rows = []
    for region in () if rules.flag("clearing.small_case") else rules.regions.names:
        off_peak = rules.by_requirement(f"requirements.static.{region}")
        on_peak = off_peak | rules.by_requirement(f"requirements.on_peak.{region}")
        for hour in period.hours:
            clock = hour.astimezone(NEW_YORK).hour
            for requirement, mw in (on_peak if first <= clock <= last else off_peak).items():
                # An overlay that takes a requirement away takes its tier too.
                tier = rules.second_tier_mw(region, requirement, clock) if mw else mw
                rows.append((region, requirement, hour, mw + tier, tier))
    own = given.with_columns(tier_mw=pl.lit(0, QUANTITY)).select(_TYPES.names())
    return (
        pl.concat([own, pl.DataFrame(rows, _TYPES, orient="row")])
        .unique(CONSTRAINT_HOUR, keep="first")
        .join(alerts, on=["region", "hour_start"], how="anti")
        .sort(CONSTRAINT_HOUR)
    )


def alert_hours(inputs: Inputs, rules: Rules) -> pl.DataFrame:
    """`region, hour_start` for each hour that a thunderstorm alert overlaps."""
    alerts, hour = inputs["thunderstorm_alerts"], pl.col("hour_start")
    overlaps = (hour < pl.col("end")) & (hour + ONE_HOUR > pl.col("start"))
    hours = hours_of(inputs.period).join(alerts, how="cross").filter(overlaps)
    lifted = pl.Series("region", with_pockets(rules, "requirements.lifted_in_thunderstorms"))
    return lifted.cast(pl.String).to_frame().join(hours.select(hour.unique()), how="cross")


def listed_regions(rules: Rules, name: str) -> list[str]:
    """The regions that a rule lists, less those that the rulebook gains only after this day."""
    listed, regions = rules.value(name), rules.regions.names
    is_overlaid = rules.by_name[name].is_overlaid
    if is_overlaid and (unknown := [region for region in listed if region not in regions]):
        raise SettlementError(f"The rule {name} names {unknown[0]}, which is not a region.")
    return [region for region in regions if region in listed]


def with_pockets(rules: Rules, name: str) -> list[str]:
    """The regions that a rule lists, and the load pockets that they are the host of."""
    found, regions = listed_regions(rules, name), rules.regions
    for pocket in regions.pockets:
        if regions[pocket].within in found and pocket not in found:
            found.append(pocket)
    return found
