"""Checks across the tables of suppliers' telemetry, offers and eligibility."""

import polars as pl

from schemas.prices import RT_PRICES
from settlement.charges.uplift.zones import paying_zones
from settlement.core.findings import Findings, some
from settlement.core.inputs import Inputs
from settlement.pricing.energy import IS_STORAGE
from settlement.pricing.intervals import TIME_COLUMNS, intervals_of
from settlement.rulebook.rules import Rules
from settlement.validation.checks import Check


def _telemetry_has_a_rate(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    measured = pl.col("resource").is_in(inputs["agc"]["resource"].unique().implode())
    findings.reject_rows(
        inputs.traced("resources").filter(measured, pl.col("regulation_rate").fill_null(0) == 0),
        "regulation_rate",
        "must be above 0, as {resource} has agc rows. Give its response rate in MW/min.",
    )


def _regulating_time_fits(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    if not inputs["rt_schedules"]["regulating_seconds"].count():
        return
    rows = inputs.traced("rt_schedules").drop_nulls("regulating_seconds")
    rows = rows.join(intervals_of(inputs), on="interval_end", maintain_order="left")
    findings.reject_rows(
        rows.filter(pl.col("regulating_seconds") > pl.col("seconds")),
        "regulating_seconds",
        "is longer than its interval of {seconds} s. Correct it.",
    )


def _only_storage_holds_energy(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    findings.reject_rows(
        inputs.traced("resources").filter(~IS_STORAGE, pl.col("energy_mwh").is_not_null()),
        "energy_mwh",
        "is only for storage. Give {resource} the kind storage, or leave this empty.",
    )


def _only_storage_withdraws(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    units, top = inputs["resources"].select("resource", "kind", "uol_mw"), pl.col("up_to_mw")
    steps = inputs.traced("bids").filter(top <= 0).join(units, "resource", maintain_order="left")
    findings.reject_rows(
        steps.filter(~IS_STORAGE),
        "up_to_mw",
        "must be above 0, where a generator's curve begins. If {resource} is storage, give it that"
        " kind in resources.",
    )
    findings.reject_rows(
        steps.filter(IS_STORAGE, top < -pl.col("uol_mw")),
        "up_to_mw",
        "is below -{uol_mw}, where the curve of {resource} begins. Correct it, or the uol_mw.",
    )


def _reliability_zones_are_clear(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    rows = inputs.traced("commitments").drop_nulls("reliability_zones")
    zones = pl.col("reliability_zones")
    findings.reject_rows(
        rows.filter(~zones.str.contains(r"^([A-K][ ,;]*)+$")),
        "reliability_zones",
        "must be zones' capital letters, A to K, such as J or HIJ.",
    )
    for market in TIME_COLUMNS if rows.height else ():
        paying_zones(inputs, market, findings)


def _emergency_sales_are_whole(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    sales = inputs.traced("emergency_sales")
    passed_on = sales.filter(supply="third_party")
    for column in ("entry_location", "exit_location"):
        message = "is empty. A third party's energy is charged for its path: name the bus."
        findings.reject_rows(passed_on.filter(pl.col(column).is_null()), column, message)
    findings.reject_rows(
        passed_on.filter(pl.col("delivery_cost") > 0),
        "delivery_cost",
        "is only for a direct supply. Leave it empty.",
    )
    findings.reject_rows(
        sales.filter(~pl.col("interval_end").is_in(intervals_of(inputs)["interval_end"].implode())),
        "interval_end",
        "is not the end of an interval in the real-time prices. Use the prices' stamps.",
    )
    payee = pl.col("credited_to")
    findings.reject_rows(
        sales.filter(~payee.is_in(inputs["participants"]["participant"].implode())),
        "credited_to",
        "is not in participants. Add it there, or correct the id.",
    )
    findings.reject_rows(
        sales.filter(payee.ne_missing(payee.first().over("participant"))),
        "credited_to",
        "differs from another sale to {participant} on this day. Name one participant, or none.",
    )


def _buses_are_priced(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    """Where other units' buses have LBMPs, one that has none may be a mistyped id."""
    units = inputs["resources"].drop_nulls("ptid").sort("participant", "resource")
    for name in ("da_lbmps", "rt_lbmps"):
        unpriced = units.filter(~pl.col("ptid").is_in(inputs[name]["ptid"].unique().implode()))
        if unpriced.height < units.height:
            owners = unpriced.group_by("participant", maintain_order=True).agg("resource")
            for owner, own in owners.rows():
                message = f"The ptid of {some(own)} is not in {name}, so the zone's LBMP is used."
                findings.notice("unpriced_bus", message, owner)


CHECKS = (
    Check(_telemetry_has_a_rate, ("resources",), about=("agc",)),
    Check(_regulating_time_fits, RT_PRICES),
    Check(_only_storage_holds_energy, ("resources",)),
    Check(_only_storage_withdraws, ("resources",), about=("bids",)),
    Check(_reliability_zones_are_clear, about=("commitments",)),
    Check(_buses_are_priced, about=("da_lbmps", "rt_lbmps")),
    Check(
        _emergency_sales_are_whole,
        (*RT_PRICES, "participants", "emergency_sales"),
        about=("emergency_sales",),
    ),
)
