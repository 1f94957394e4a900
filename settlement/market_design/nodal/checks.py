"""Checks across the nodal study's tables."""

import polars as pl

from schemas.studies.nodal import PRODUCTS, RAMPING
from settlement.core.findings import Findings, show
from settlement.core.inputs import Inputs

# Where each id is defined, and the columns that refer to it.
_REFERENCES = {
    ("buses", "bus"): ("bus", "from_bus", "to_bus", "sink_bus"),
    ("branches", "branch"): ("branch",),
    ("units", "resource"): ("resource",),
    ("forecasts", "time"): ("time",),
}


def check_case(inputs: Inputs, findings: Findings) -> None:
    _check_references(inputs, findings)
    series = inputs["forecasts"].select("bus", "kind", "participant").unique(maintain_order=True)
    what = "the {kind} of {participant} at bus {bus}"
    _check_every_time(inputs, "forecasts", series, what, findings)
    findings.reject_rows(
        inputs.traced("virtuals").filter((pl.col("kind") == "utc") == pl.col("sink_bus").is_null()),
        "sink_bus",
        "must be filled in for a utc, and empty for an inc or a dec.",
    )
    if inputs["dispatch"].height:
        _check_dispatch(inputs, findings)
    else:
        _check_offers(inputs, findings)
    if inputs["dispatch"].height or inputs["reserve_demand"]["product"].is_in(RAMPING).any():
        _check_factors(inputs, findings)


def _check_references(inputs: Inputs, findings: Findings) -> None:
    for (register, key), columns in _REFERENCES.items():
        known = inputs[register][key].implode()
        for name, table in inputs.tables.items():
            for column in (column for column in columns if column in table.columns):
                strangers = inputs.traced(name).filter(~pl.col(column).is_in(known))
                findings.reject_rows(
                    strangers.unique(column, keep="first", maintain_order=True),
                    column,
                    f"is not in {register}. Add it there, or correct it.",
                )


def _check_every_time(
    inputs: Inputs, name: str, series: pl.DataFrame, what: str, findings: Findings
) -> None:
    needed = inputs["forecasts"].select(pl.col("time").unique().sort()).join(series, how="cross")
    findings.reject_rows(
        needed.join(inputs[name], on=needed.columns, how="anti"),
        None,
        f"has no row for {what} at {{time}}. Add it; a missing row is never taken as zero.",
        table=inputs.files(name),
    )


def _check_dispatch(inputs: Inputs, findings: Findings) -> None:
    _check_every_time(
        inputs, "dispatch", inputs["units"].select("resource"), "{resource}", findings
    )
    findings.reject_rows(
        inputs.traced("dispatch").filter(
            pl.col("secr_mw") > 0, pl.col("energy_mw") + pl.col("sr_mw") > 0
        ),
        "secr_mw",
        "is held offline, so it cannot go with energy or synchronized reserve (equation 16).",
    )
    if inputs["system_prices"].height or inputs["branch_prices"].height:
        products = pl.DataFrame({"product": PRODUCTS})
        _check_every_time(inputs, "system_prices", products, "{product}", findings)
    findings.reject_rows(
        inputs.traced("branch_prices").join(
            inputs["branches"].filter(pl.col("limit_mw").is_null()), on="branch", how="semi"
        ),
        "branch",
        "has no limit_mw in branches, so it has no constraint to price.",
    )


def _check_offers(inputs: Inputs, findings: Findings) -> None:
    units, steps = inputs.traced("units"), inputs.traced("energy_steps")
    for name in ("system_prices", "branch_prices"):
        if inputs[name].height:
            findings.reject(inputs.files(name), "prices a given dispatch. Add dispatch.csv.")
    if inputs["reserve_demand"].is_empty():
        findings.reject("reserve_demand", "no rows were found. Add it to clear, or add dispatch.")
    findings.reject_rows(
        units.filter(pl.col("min_mw") > pl.col("max_mw")), "min_mw", "is above max_mw."
    )
    offered = steps.group_by("resource").agg(offered_mw=pl.col("up_to_mw").max())
    findings.reject_rows(
        units.join(offered, on="resource", how="left", maintain_order="left").filter(
            pl.col("offered_mw").fill_null(0) < pl.col("max_mw")
        ),
        "max_mw",
        "is above the top of the unit's energy_steps. Offer all of it.",
    )
    rise = pl.col("price") - pl.col("price").shift()
    findings.reject_rows(
        steps.filter(rise.over("resource") < 0), "price", "is below the step before it."
    )
    findings.reject_rows(
        inputs.traced("reserve_demand").filter(rise.over("product") > 0),
        "price",
        "is above the step before it; a demand curve falls.",
    )


def _check_factors(inputs: Inputs, findings: Findings) -> None:
    factors = inputs["uncertainty_factors"]
    if factors.height < 2:
        message = "needs a row for 10 minutes and one for 30: minutes, load, solar, wind."
        findings.reject(inputs.files("uncertainty_factors"), message)
    for minutes, *shares in factors.iter_rows():
        if round(sum(shares), 4) != 1:
            findings.notice(
                "uncertainty_factors",
                f"The {minutes}-minute uncertainty factors add up to {show(sum(shares))}, not 1."
                " The reference bus takes the difference.",
            )
