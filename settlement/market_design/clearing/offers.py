"""Each resource's offers for each hour, checked against its limits."""

import polars as pl

from schemas.columns import QUANTITY
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.inputs import Inputs
from settlement.market_design.clearing.hourly import by_hour, once_each
from settlement.pricing.energy import bid_steps
from settlement.pricing.intervals import hours_of

UNIT_HOUR = ["resource", "hour_start"]
_NO_MW = pl.lit(0, QUANTITY)


def hourly_steps(inputs: Inputs, findings: Findings) -> pl.DataFrame:
    given = by_hour(inputs, "energy_offers", ["resource"], findings)
    steps = bid_steps(given.with_columns(market=pl.lit("da")), "da")
    findings.refuse_rows(
        once_each(steps.filter(pl.col("price") < pl.col("price").shift().over(UNIT_HOUR))),
        "price",
        "is below the price of {resource}'s step before. An offer must not fall as output rises.",
    )
    unknown = steps.join(inputs["unit_offers"], on="resource", how="anti")
    findings.refuse_rows(
        unknown.unique("resource", keep="first", maintain_order=True),
        "resource",
        "has no row in unit_offers. Add one, with its min_mw.",
    )
    return steps


def hourly_offers(inputs: Inputs, steps: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A row for every resource and hour. `curve_mw` is the top of its energy offer."""
    resources = inputs["resources"].select(
        "resource", "uol_mw", "emergency_rate", "regulation_rate"
    )
    tops = steps.group_by(UNIT_HOUR).agg(curve_mw=pl.col("up_to_mw").max())
    given = (
        by_hour(inputs, "unit_offers", ["resource"], findings)
        .join(resources, on="resource", maintain_order="left")
        .join(tops, on=UNIT_HOUR, how="left", maintain_order="left")
        .with_columns(
            pl.col("upper_mw").fill_null(pl.col("uol_mw")),
            pl.col("self_scheduled_mw", "curve_mw").fill_null(_NO_MW),
        )
    )
    _check_limits(given, findings)
    if given.is_empty():
        findings.refuse(inputs.files("unit_offers"), f"has no offer for {inputs.period}. Add them.")
    _note_missing_rates(given, findings)

    is_offered = pl.col("min_mw").is_not_null()
    every = resources.select("resource").join(hours_of(inputs.period), how="cross")
    return (
        every.join(given.drop(FILE, ROW, strict=False), on=UNIT_HOUR, how="left")
        .with_columns(
            pl.col("min_mw", "upper_mw", "self_scheduled_mw", "curve_mw").fill_null(_NO_MW),
            committed=pl.when(~is_offered)
            .then(False)
            .when(pl.col("self_scheduled_mw") > 0)
            .then(True)
            .otherwise("committed"),
        )
        .sort(UNIT_HOUR)
    )


def _check_limits(offers: pl.DataFrame, findings: Findings) -> None:
    least, fixed, upper = pl.col("min_mw"), pl.col("self_scheduled_mw"), pl.col("upper_mw")
    beyond_limit = "is above {resource}'s upper limit of {upper_mw} MW. Correct one of them."
    beyond_curve = "is above the top of {resource}'s energy offer, {curve_mw} MW."
    faults = (
        (upper > pl.col("uol_mw"), "upper_mw", "is above {resource}'s uol_mw of {uol_mw}."),
        (least > upper, "min_mw", beyond_limit),
        (fixed > upper, "self_scheduled_mw", beyond_limit),
        (
            (least > pl.col("curve_mw")) & pl.col("min_gen_cost").is_null(),
            "min_mw",
            f"{beyond_curve} Extend the offer, or give min_gen_cost.",
        ),
        (
            (fixed > pl.col("curve_mw")) & (fixed > least),
            "self_scheduled_mw",
            f"{beyond_curve} Extend the offer.",
        ),
        (
            (fixed > 0) & ~pl.col("committed"),
            "self_scheduled_mw",
            "cannot be met while committed is false. Empty one of them.",
        ),
    )
    for is_faulty, column, message in faults:
        findings.refuse_rows(once_each(offers.filter(is_faulty)), column, message)


def _note_missing_rates(offers: pl.DataFrame, findings: Findings) -> None:
    def lacks(*columns: str) -> pl.Expr:
        return pl.all_horizontal(pl.col(columns).is_null())

    unlimited = offers.filter(
        (~lacks("spin_price", "sync30_price") & lacks("emergency_rate"))
        | (~lacks("regulation_price") & lacks("regulation_rate", "regulation_mw"))
    )
    if names := unlimited["resource"].unique().sort().to_list():
        message = "With no response rate, only their operating range limits the reserves or"
        findings.notice("no_response_rate", f"{message} regulation of {some(names)}.")
