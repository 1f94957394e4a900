"""One company's own files, which need no list of participants and may lack the market's load."""

from dataclasses import replace

import polars as pl

from schemas.catalog import TABLES
from settlement.charges.worksheet import is_own_data
from settlement.core.findings import FILE, ROW, Findings
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import price_table
from settlement.rulebook.rules import Rules
from settlement.validation.checks import Check

# New York has several hundred.
_FEW_RESOURCES = 20


def with_sole_participant(inputs: Inputs) -> Inputs:
    """If every table that names a participant names the same one, that is the list."""
    naming = [name for name, rows in inputs.tables.items() if "participant" in rows]
    if "participants" in inputs or not naming:
        return inputs
    named = (inputs.traced(name)["participant", FILE, ROW] for name in naming)
    owners = pl.concat(named).drop_nulls().unique("participant", keep="first")
    if owners.height != 1:
        return inputs
    participants = TABLES["participants"].complete(owners.with_columns(name="participant"))
    return replace(
        inputs,
        tables={"participants": participants, **inputs.tables},
        origins={"participants": owners.select(FILE, ROW), **inputs.origins},
    )


def _loads_are_the_markets(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    if is_own_data(replace(inputs, notices=tuple(findings.notices))):
        return  # one company's load is never charged a whole pool
    count = inputs["resources"]["resource"].n_unique()
    is_posted = (
        inputs[price_table(inputs, "da")].height and price_table(inputs, "da") == "da_posted_prices"
    )
    if (
        inputs["loads"].height
        and "market_totals" not in inputs
        and is_posted
        and count <= _FEW_RESOURCES
    ):
        findings.notice(
            "whole_pool",
            f"These loads are being charged the whole pool: all that is paid to the {count}"
            " resource(s) given, as if they were the entire market. That is not what NYISO bills a"
            " load. Add market_totals to charge them their share of the real market's, or leave"
            " loads out.",
        )


CHECKS = (Check(_loads_are_the_markets),)
