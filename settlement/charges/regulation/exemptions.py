"""Who is exempt from the undergeneration and deviation charges (§4.11.3)."""

import polars as pl

from schemas.suppliers import FLEXIBLE_MODES, LIMITED_RESOURCE
from settlement.charges.day import Day
from settlement.core.findings import show


def without_exempt(day: Day, intervals: pl.DataFrame) -> pl.DataFrame:
    """Those of the intervals in which the resource has no exemption.

    Old contracts, district steam and intermittent renewables are exempt except in an hour that
    they bid as flexible. A capacity or energy limited resource is exempt while it produces at
    least the limit that it bid, though less than its base point.
    """
    is_limited = pl.col("exemption") == LIMITED_RESOURCE
    claims = (
        intervals.select("resource", "period_start", "interval_end", "basepoint_mw", "actual_mw")
        .join(day.inputs["exemptions"], on="resource")
        .join(day.resources.select("resource", "uol_mw"), on="resource")
        .join(day.commitments("rt"), on=["resource", "period_start"], how="left")
    )
    at_its_limit = pl.col("actual_mw").is_between(
        pl.coalesce("bid_uol_mw", "uol_mw"), pl.col("basepoint_mw"), closed="left"
    )
    bid_flexible = pl.col("mode").is_in(FLEXIBLE_MODES).fill_null(False)
    exempt = claims.filter(pl.when(is_limited).then(at_its_limit).otherwise(~bid_flexible))
    return intervals.join(exempt, on=["resource", "interval_end"], how="anti")


def review_exempt_capacity(day: Day) -> None:
    """The manual caps two exemptions, but does not say who loses one: the operator must decide
    that."""
    if not day.is_given("exemptions"):
        return
    for exemption, most in day.rules.under("undergeneration.exempt_mw").items():
        claims = day.inputs["exemptions"].filter(exemption=exemption)
        capacity = day.resources.join(claims, on="resource", how="semi")["uol_mw"].sum()
        if capacity > day.rules.number(f"undergeneration.exempt_mw.{exemption}"):
            day.findings.notice(
                "exempt_capacity",
                f"{show(capacity)} MW claim the {exemption} exemption, which is for at most"
                f" {most} MW. All were exempted as given.",
            )
