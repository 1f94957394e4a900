"""The form of a check across tables, and the checks that days and months share."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from schemas.catalog import TABLES
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.rulebook.rules import Rules


@dataclass(frozen=True)
class Check:
    """A check is skipped when a table that it `trusts` is missing rows through an earlier
    problem, as it would only report the same fault again as a gap."""

    run: Callable[[Inputs, Rules, Findings], None]
    trusts: tuple[str, ...] = ()


def known_ids(column: str, register: str) -> Check:
    """Every id in any table's `column` must be in the `register` table."""

    def check(inputs: Inputs, rules: Rules, findings: Findings) -> None:
        if register not in inputs:
            return
        known = inputs[register][column].implode()
        for name in inputs.tables:
            is_history = name in TABLES and TABLES[name].history
            if name != register and column in inputs[name].columns and not is_history:
                strangers = inputs.traced(name).filter(~pl.col(column).is_in(known))
                findings.reject_rows(
                    strangers.unique(column, keep="first", maintain_order=True),
                    column,
                    f"is not in {register} for {inputs.period}. Add it there, or correct the id.",
                )

    return Check(check, trusts=(register,))


def _ownership_is_clear(inputs: Inputs, rules: Rules, findings: Findings) -> None:
    resources = inputs.traced("resources")
    earlier_ends_first = pl.col("valid_to").shift() < pl.col("valid_from")
    overlaps = (pl.col("resource") == pl.col("resource").shift()) & ~earlier_ends_first.fill_null(
        False
    )
    findings.reject_rows(
        resources.filter(overlaps),
        "resource",
        "has another row for the same days. End the earlier one with valid_to.",
    )


SHARED_CHECKS = (
    known_ids("participant", "participants"),
    known_ids("resource", "resources"),
    Check(_ownership_is_clear),
)
