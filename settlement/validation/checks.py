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
    problem, as it would only report the same fault again as a gap. It is also skipped on a day
    with no rows in any of the tables that it is `about`, if it names some."""

    run: Callable[[Inputs, Rules, Findings], None]
    trusts: tuple[str, ...] = ()
    about: tuple[str, ...] = ()

    def applies(self, inputs: Inputs, untrusted: set[str]) -> bool:
        has_rows = not self.about or any(inputs[name].height for name in self.about)
        return has_rows and untrusted.isdisjoint(self.trusts)


def known_ids(column: str, register: str) -> Check:
    """Every id in any table's `column` must be in the `register` table."""

    def check(inputs: Inputs, rules: Rules, findings: Findings) -> None:
        if register not in inputs:
            return
        known = set(inputs[register][column])
        for name in inputs.tables:
            is_history = name in TABLES and TABLES[name].history
            if name != register and column in inputs[name].columns and not is_history:
                if not (unknown := set(inputs[name][column].unique()) - known - {None}):
                    continue
                strangers = inputs.traced(name).filter(pl.col(column).is_in(unknown))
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
