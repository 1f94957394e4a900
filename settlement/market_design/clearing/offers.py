"""Each resource's offers for each hour, checked against its limits."""

import polars as pl

from schemas.columns import QUANTITY
from settlement.core.exact import Operand, rounded, times
from settlement.core.findings import FILE, ROW, Findings, some
from settlement.core.inputs import Inputs
from settlement.market_design.clearing.hourly import by_hour, once_each
from settlement.pricing.energy import IS_STORAGE, bid_steps, mw_of_step
from settlement.pricing.intervals import hours_of
from settlement.rulebook.rules import Rules

UNIT_HOUR = ["resource", "hour_start"]

# What may be offered, and the product that each is settled as.
WHILE_ON = {"spin": "spin", "sync30": "reserve30", "regulation": "regulation"}
WHILE_OFF = {"nonsync": "nonsync", "nonsync30": "reserve30"}
OFFERED = WHILE_ON | WHILE_OFF

_START_MINUTES = {"nonsync": 10, "nonsync30": 30}
_RESERVE_PRICES = tuple(f"{offer}_price" for offer in OFFERED if offer != "regulation")
_REGULATION_PRICES = ("regulation_price", "movement_price")
_NO_MW = pl.lit(0, QUANTITY)
_OF_RESOURCE = ("resource", "uol_mw", "emergency_rate", "regulation_rate")


def step_cost(low: Operand, high: Operand) -> pl.Expr:
    """What a step asks for moving from `low` to `high` MW. Below 0 for a move down."""
    return times(mw_of_step(low, high) - mw_of_step(high, low), "price")


def hourly_steps(inputs: Inputs, findings: Findings) -> pl.DataFrame:
    given = by_hour(inputs, "energy_offers", ["resource"], findings)
    steps = bid_steps(given.with_columns(market=pl.lit("da")), "da", inputs["resources"])
    findings.reject_rows(
        once_each(steps.filter(pl.col("up_to_mw") <= pl.col("from_mw"))),
        "up_to_mw",
        "must be above {from_mw} MW, where {resource}'s offer begins. Only that of storage begins"
        " below 0, at minus its uol_mw.",
    )
    findings.reject_rows(
        once_each(steps.filter(pl.col("price") < pl.col("price").shift().over(UNIT_HOUR))),
        "price",
        "is below the price of {resource}'s step before. An offer must not fall as output rises.",
    )
    unknown = steps.join(inputs["unit_offers"], on="resource", how="anti")
    findings.reject_rows(
        unknown.unique("resource", keep="first", maintain_order=True),
        "resource",
        "has no row in unit_offers. Add one, with its min_mw.",
    )
    return steps


def hourly_offers(
    inputs: Inputs, steps: pl.DataFrame, rules: Rules, findings: Findings
) -> pl.DataFrame:
    """A row for every resource and hour, with its `curve_mw`, the top of its energy offer; its
    `cost_at_minimum`; and its `regulation_offer`, for capacity and the movement expected of it."""
    has_store = pl.col("resource").is_in(inputs["storage"]["resource"].implode())
    resources = inputs["resources"].select(
        *_OF_RESOURCE, is_storage=IS_STORAGE, has_store=IS_STORAGE & has_store
    )
    rows = by_hour(inputs, "unit_offers", ["resource"], findings)
    curves = (
        steps.join(rows.select(*UNIT_HOUR, "min_mw"), on=UNIT_HOUR)
        .group_by(UNIT_HOUR)
        .agg(curve_mw=pl.max("up_to_mw"), curve_cost=rounded(step_cost(0, "min_mw").sum(), 4))
    )
    given = (
        rows.join(resources, on="resource", maintain_order="left")
        .join(curves, on=UNIT_HOUR, how="left", maintain_order="left")
        .with_columns(
            pl.col("upper_mw").fill_null(pl.col("uol_mw")),
            pl.col("self_scheduled_mw", "curve_mw").fill_null(_NO_MW),
            has_curve=pl.col("curve_mw").is_not_null(),
        )
    )
    _check_limits(given, findings)
    _check_storage(inputs, findings)
    if given.is_empty():
        findings.reject(inputs.files("unit_offers"), f"has no offer for {inputs.period}. Add them.")
    _note_gaps(given, findings)
    given = _without_disqualified(given, inputs, findings)

    is_offered, emergency = pl.col("min_mw").is_not_null(), pl.col("emergency_rate")
    movement = times(
        pl.col("movement_price").fill_null(0), rules.number("regulation.movement_multiplier")
    )
    every = resources.select("resource").join(hours_of(inputs.period), how="cross")
    return (
        every.join(given.drop(FILE, ROW, strict=False), on=UNIT_HOUR, how="left")
        .with_columns(
            pl.col("min_mw", "upper_mw", "self_scheduled_mw", "curve_mw").fill_null(_NO_MW),
            is_offered=is_offered,
            committed=pl.when(~is_offered)
            .then(False)
            .when(pl.col("self_scheduled_mw") > 0)
            .then(True)
            .when("has_store")
            .then(pl.col("committed").fill_null(True))
            .otherwise("committed"),
            cost_at_minimum=pl.coalesce("min_gen_cost", "curve_cost", _NO_MW),
            states_ramp=pl.col("ramp_rate").is_not_null(),
            # No unit ramps faster than its emergency rate (manual, §4.2).
            ramp_rate=pl.when(~pl.col("is_storage")).then(
                pl.coalesce("ramp_rate", pl.when(emergency > 0).then(emergency))
            ),
            regulation_offer=rounded(pl.col("regulation_price") + movement, 4),
        )
        .sort(UNIT_HOUR)
    )


def activation_steps(offers: pl.DataFrame, steps: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """A last step for each unit that can hold reserve above its energy offer, such as demand that
    drops. Without it, that reserve could never be called (§6.4.4)."""
    responds = (pl.col("emergency_rate") > 0) & pl.col("has_curve")
    highest = steps.group_by(UNIT_HOUR).agg(pl.max("price"))
    least = pl.lit(rules.number("real_time.activation_price"), QUANTITY)
    return (
        offers.filter(
            ~_lacks(*_RESERVE_PRICES) | responds,
            pl.max_horizontal("curve_mw", "min_mw") < pl.col("upper_mw"),
        )
        .join(highest, on=UNIT_HOUR, how="left", maintain_order="left")
        .select(
            *UNIT_HOUR,
            from_mw="curve_mw",
            up_to_mw="upper_mw",
            price=pl.max_horizontal("price", least),
        )
    )


def note_missing_availability(offers: pl.DataFrame, findings: Findings) -> None:
    silent = offers.filter(
        pl.col("emergency_rate") > 0, "has_curve", "may_sell_reserves", _lacks(*_RESERVE_PRICES)
    )
    if names := silent["resource"].unique().sort().to_list():
        findings.notice(
            "no_availability_bid",
            f"{some(names)} can supply reserves but made no availability bid. NYISO would reject"
            " the whole day-ahead bid (Ancillary Services Manual, §6.3.1). Here it is cleared for"
            " energy, and sells reserves only in real time.",
        )


def _without_disqualified(offers: pl.DataFrame, inputs: Inputs, findings: Findings) -> pl.DataFrame:
    """A disqualified unit's bids for that service are not accepted (§6.4.5)."""
    day = inputs.period.first_day
    barred = inputs["disqualifications"].filter(
        pl.col("valid_from") <= day, pl.col("valid_to").fill_null(day) >= day
    )
    offers = offers.with_columns(
        starts_in=pl.coalesce(
            pl.when(~_lacks(f"{offer}_price")).then(minutes)
            for offer, minutes in _START_MINUTES.items()
        )
    )
    for service, prices in (("reserves", _RESERVE_PRICES), ("regulation", _REGULATION_PRICES)):
        is_barred = pl.col("resource").is_in(barred.filter(service=service)["resource"].implode())
        if names := sorted(set(offers.filter(is_barred, ~_lacks(*prices))["resource"])):
            message = f"The bids of {some(names)} for {service} are left out: it is disqualified."
            findings.notice("disqualified", message)
        offers = offers.with_columns(
            *(pl.when(~is_barred).then(price).alias(price) for price in prices),
            (~is_barred).alias(f"may_sell_{service}"),
        )
    return offers


def _check_limits(offers: pl.DataFrame, findings: Findings) -> None:
    least, fixed, upper = pl.col("min_mw"), pl.col("self_scheduled_mw"), pl.col("upper_mw")
    is_storage, emergency = pl.col("is_storage"), pl.col("emergency_rate")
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
            (fixed > 0) & (fixed > pl.col("curve_mw")) & (fixed > least),
            "self_scheduled_mw",
            f"{beyond_curve} Extend the offer.",
        ),
        (
            (fixed > 0) & ~pl.col("committed"),
            "self_scheduled_mw",
            "cannot be met while committed is false. Empty one of them.",
        ),
        (
            (emergency > 0) & (pl.col("ramp_rate") > emergency),
            "ramp_rate",
            "is above {resource}'s emergency_rate of {emergency_rate}. Correct one of them.",
        ),
        (
            pl.col("movement_price").is_not_null() & pl.col("regulation_price").is_null(),
            "movement_price",
            "needs a regulation_price beside it. Give one, or empty both.",
        ),
        (
            (least < 0) & ~is_storage,
            "min_mw",
            "is below 0, which only storage may be. Set {resource}'s kind in resources.",
        ),
        (
            is_storage & (least < -pl.col("uol_mw")),
            "min_mw",
            "draws more than {resource}'s uol_mw of {uol_mw}. Correct one of them.",
        ),
        (
            is_storage & (least < 0) & (~pl.col("has_curve") | (pl.col("curve_mw") < 0)),
            "min_mw",
            "lets {resource} charge, so it needs an energy offer that reaches 0 MW. Add the steps.",
        ),
        (
            is_storage & (least < 0) & ~pl.col("has_store"),
            "min_mw",
            "lets {resource} charge, so it needs a row in storage.csv: resource, efficiency,"
            " initial_mwh.",
        ),
        (is_storage & ~_lacks("ramp_rate"), "ramp_rate", "is not for storage. Empty it."),
        *(
            (pl.col("has_store") & ~_lacks(column), column, "is not for storage. Empty it.")
            for column in ("min_gen_cost", "nonsync_price", "nonsync30_price")
        ),
    )
    for is_faulty, column, message in faults:
        findings.reject_rows(once_each(offers.filter(is_faulty)), column, message)


def _check_storage(inputs: Inputs, findings: Findings) -> None:
    stores = inputs.traced("storage").join(
        inputs["resources"].select("resource", "kind", "energy_mwh"), on="resource"
    )
    findings.reject_rows(
        stores.filter(~IS_STORAGE | pl.col("energy_mwh").is_null()),
        "resource",
        "needs a kind of storage and an energy_mwh in resources. Add them.",
    )
    for column in ("initial_mwh", "final_mwh"):
        findings.reject_rows(
            stores.filter(pl.col(column) > pl.col("energy_mwh")),
            column,
            "is above {resource}'s energy_mwh of {energy_mwh}. Correct one of them.",
        )


def _note_gaps(offers: pl.DataFrame, findings: Findings) -> None:
    def names(is_so: pl.Expr) -> list[str]:
        return offers.filter(is_so)["resource"].unique().sort().to_list()

    if unlimited := names(
        (~_lacks("spin_price", "sync30_price") & _lacks("emergency_rate", "ramp_rate"))
        | (~_lacks("regulation_price") & _lacks("regulation_rate", "regulation_mw"))
    ):
        message = "With no response rate, only their operating range limits the reserves or"
        findings.notice("no_response_rate", f"{message} regulation of {some(unlimited)}.")
    uses_energy = pl.col("has_curve") | (pl.col("min_mw") > 0) | ~_lacks(*_RESERVE_PRICES)
    if bottomless := names(pl.col("is_storage") & ~pl.col("has_store") & uses_energy):
        findings.notice(
            "no_stored_energy",
            f"With no row in storage.csv, {some(bottomless)} is cleared as a generator that never"
            " runs out of energy. Add its resource, efficiency and initial_mwh.",
        )
    offers_capacity = ~_lacks(*(f"{offer}_price" for offer in OFFERED))
    # A unit that sells only reserves or regulation needs no curve at all.
    wants_curve = pl.col("has_curve").any().over("resource") | ~offers_capacity
    if short := names(wants_curve & (pl.max_horizontal("curve_mw", "min_mw") < pl.col("upper_mw"))):
        findings.notice(
            "short_offer",
            f"The energy offer of {some(short)} ends below the upper limit. Only reserves are"
            " scheduled above it. Extend the offer, or give upper_mw.",
        )


def _lacks(*columns: str) -> pl.Expr:
    return pl.all_horizontal(pl.col(columns).is_null())
