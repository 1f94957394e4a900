"""Checks that a bus which is priced at all is priced throughout."""

import polars as pl

from schemas.bus_prices import BUS_PRICES
from schemas.prices import RT_PRICES
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import hours_of, intervals_of
from settlement.rulebook.rules import Rules
from settlement.validation.checks import Check

_TABLES = tuple(BUS_PRICES.values())


def _buses_have_no_gap(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    given = [name for name in _TABLES if name in inputs]
    priced = pl.concat(inputs[name].select("ptid") for name in _TABLES).unique()
    buses = inputs["resources"].select("ptid").unique().join(priced, on="ptid").sort("ptid")
    if buses.is_empty() and inputs["resources"].height:
        message = "prices no resource's bus. Give each its ptid in resources, or remove the table."
        findings.reject(inputs.files(given[0]), message)
    times = {
        BUS_PRICES["da"]: (hours_of(inputs.period), "the hour starting {hour_start}"),
        BUS_PRICES["rt"]: (
            intervals_of(inputs).select("interval_end"),
            "the interval ending {interval_end}",
        ),
    }
    for name in given:
        due, when = times[name]
        needed = buses.join(due, how="cross", maintain_order="left_right")
        findings.reject_rows(
            needed.join(inputs[name], on=needed.columns, how="anti", maintain_order="left"),
            None,
            f"has no price for bus {{ptid}} in {when}. Add it: the zone's price never fills a gap.",
            table=inputs.files(name),
            absent=True,
        )


def _stamps_end_intervals(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    rows = inputs.traced(BUS_PRICES["rt"])
    findings.reject_rows(
        rows.join(intervals_of(inputs), on="interval_end", how="anti", maintain_order="left"),
        "interval_end",
        "is not the end of an interval in the zones' real-time prices. Use their stamps.",
    )


CHECKS = (
    Check(_buses_have_no_gap, (*_TABLES, *RT_PRICES, "resources"), about=_TABLES),
    Check(_stamps_end_intervals, RT_PRICES, about=(BUS_PRICES["rt"],)),
)
