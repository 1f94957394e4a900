"""Real-time prices while scarcity rule A or B applies (§4.6.2, §6.7.2).

Each price gets a floor, so that no provider that counts would have done better selling energy.
For regulation the floor covers the provider's availability bid as well.
"""

import polars as pl

from schemas.day import PICKUP_EVENTS, SCARCITY_EVENTS
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.pricing.energy import bid_steps, with_lbmp
from settlement.pricing.intervals import during, intervals_of
from settlement.pricing.offers import IS_SYNCHRONIZED, highest, providers
from settlement.rulebook.rules import RESERVE_PRODUCTS, Rules

_RULE_A = "scarcity_a"

# For each figure that a provider may lack: the table that should give it, and what to say.
_GAPS = {
    "synchronised": (
        "rt_schedules",
        "does not say whether {resource} is synchronized in the scarcity interval ending {time},"
        " where it holds 30-minute reserve. Fill in synchronized.",
    ),
    "cost": (
        "rt_schedules",
        "has no lost_opportunity_cost for {resource} in the scarcity interval ending {time}, and"
        " no base point, real-time bid and LBMP to calculate it from. Add one or the other.",
    ),
    "bid": (
        "availability_bids",
        "has no rt regulation_bid for {resource} in the scarcity interval ending {time}. Add it.",
    ),
}


def is_declared(inputs: Inputs) -> bool:
    return inputs["events"]["kind"].is_in(SCARCITY_EVENTS).any()


def scarcity_floors(inputs: Inputs, rules: Rules, findings: Findings) -> pl.DataFrame:
    """The least that each price may be, as rows of `offers.SETTER_TYPES`."""
    events, end = inputs["events"], pl.col("interval_end")
    # Rule A raises all that rule B does, so it prevails where both are declared.
    method = pl.coalesce(pl.when(during(events, [k], end)).then(pl.lit(k)) for k in SCARCITY_EVENTS)
    scarce = intervals_of(inputs).with_columns(method=method).drop_nulls("method")
    schedules = _with_opportunity_costs(
        inputs, inputs["rt_schedules"].join(scarce, on="interval_end")
    )
    rows = providers(inputs, rules, "rt", schedules.with_columns(time=end))
    regulating = rows.filter(~during(events, PICKUP_EVENTS, end), product="regulation")
    floors = [
        _reserve_floors(inputs, rows, rules, findings),
        _regulation_floors(inputs, regulating, rules, findings),
    ]
    return pl.concat(map(highest, floors))


def _with_opportunity_costs(inputs: Inputs, schedules: pl.DataFrame) -> pl.DataFrame:
    """Where no cost is given, it is the LBMP less the bid for the next MW, or else nothing."""
    key, basepoint = ["resource", "interval_end"], pl.col("basepoint_mw")
    steps = bid_steps(inputs["bids"], "rt", inputs["resources"])
    next_step = (
        schedules.join(steps, on=["resource", "hour_start"])
        .filter(basepoint.is_between("from_mw", "up_to_mw", closed="left"))
        .select(*key, energy_bid="price")
    )
    located = schedules.join(inputs["resources"].select("resource", "zone", "ptid"), on="resource")
    margin = (pl.col("lbmp") - pl.col("energy_bid")).clip(0)
    return (
        with_lbmp(located, inputs["rt_lbmps"], "interval_end")
        .join(next_step, on=key, how="left")
        .with_columns(cost=pl.coalesce("lost_opportunity_cost", margin))
    )


def _reserve_floors(
    inputs: Inputs, rows: pl.DataFrame, rules: Rules, findings: Findings
) -> pl.DataFrame:
    """Spinning providers count for the spinning price, and synchronized 30-minute providers for
    all three. Long Island's never count. Western ones count only under rule A, and then in the
    East too."""
    regions = rules.regions

    def lies_in(column: str, outer: str) -> pl.Expr:
        return pl.col(column).is_in(regions.inside(outer))

    from_east, in_east = lies_in("own_region", "EAST"), lies_in("region", "EAST")
    is_rule_a = pl.col("method") == _RULE_A
    rows = rows.with_columns(synchronised=IS_SYNCHRONIZED, price="cost").filter(
        pl.col("product").is_in(["spin", "reserve30"]),
        pl.col("synchronised").fill_null(True),
        ~lies_in("own_region", "LI"),
        from_east | is_rule_a,
    )
    rows = _whole(inputs, rows, "reserve prices", ("synchronised", "cost"), findings)
    raised = pl.DataFrame({"raises": RESERVE_PRODUCTS}).join(_regions(rules), how="cross")
    return (
        rows.join(raised, how="cross")
        .filter(
            (pl.col("product") == "reserve30") | (pl.col("raises") == "spin"), in_east | ~from_east
        )
        .with_columns(product="raises")
    )


def _regulation_floors(
    inputs: Inputs, rows: pl.DataFrame, rules: Rules, findings: Findings
) -> pl.DataFrame:
    rows = rows.with_columns(price=pl.col("bid") + pl.col("cost"))
    rows = _whole(inputs, rows, "regulation price", ("cost", "bid"), findings)
    return rows.join(_regions(rules), how="cross")


def _whole(
    inputs: Inputs, rows: pl.DataFrame, prices: str, figures: tuple[str, ...], findings: Findings
) -> pl.DataFrame:
    """With no provider's `price` known, the prices are left alone. With only some known, the
    highest is in doubt, and the day is rejected."""
    if rows.height and rows["price"].is_null().all():
        wants = "lost opportunity costs" if rows["cost"].is_null().all() else "availability bids"
        message = (
            f"Scarcity did not raise the {prices}, because the providers' {wants} are missing."
        )
        findings.notice("scarcity_unpriced", message)
        return rows.clear()
    for figure in figures:
        table, message = _GAPS[figure]
        gaps = rows.filter(pl.col(figure).is_null()).select("time", "resource").unique()
        findings.reject_rows(
            gaps.sort("time", "resource"), None, message, table=inputs.files(table), absent=True
        )
    return rows


def _regions(rules: Rules) -> pl.DataFrame:
    return pl.DataFrame({"region": rules.regions.names})
