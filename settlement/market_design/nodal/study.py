"""The nodal study: a market cleared with and without the reserves' locational constraints."""

from dataclasses import dataclass

import polars as pl

from settlement.core.bills import compare_bills
from settlement.market_design.bills import IS_PARTICIPANT, balanced
from settlement.market_design.nodal import outcome, ramps
from settlement.market_design.nodal.case import NodalCase, read_case
from settlement.market_design.nodal.outcome import NodalOutcome
from settlement.market_design.nodal.payments import payments, with_congestion_rent
from settlement.market_design.tables import Given


@dataclass(frozen=True, kw_only=True)
class NodalStudy:
    case: NodalCase
    nodal: NodalOutcome
    ramps: pl.DataFrame
    """Each node's ramps, ramp shares and allocated uncertainty."""
    payments: pl.DataFrame | None
    """None for a given dispatch with no prices."""
    system_wide: NodalOutcome | None = None
    """The same market with only energy held to the branch limits. None for a given dispatch."""
    bills: pl.DataFrame | None = None
    """From `system_wide` (before) to `nodal` (after)."""


def study_nodal(given: Given, market: str = "da") -> NodalStudy:
    """`given` is a folder, or frames by table name. With a `dispatch` table, nothing is cleared."""
    case = read_case(given, market)
    is_given = not case.inputs["dispatch"].is_empty()
    nodal = (
        outcome.as_given(case) if is_given else outcome.cleared(case, ("energy", *case.reserves))
    )
    system_wide = None if is_given else outcome.cleared(case, ("energy",))
    before, after = (
        payments(case, found, found.prices) if found and found.prices is not None else None
        for found in (system_wide, nodal)
    )
    sides = [
        balanced(lines, {}, "congestion rent") for lines in (before, after) if lines is not None
    ]
    return NodalStudy(
        case=case,
        nodal=nodal,
        ramps=ramps.allocated_uncertainty(case.ramps, nodal.services),
        payments=None if after is None else with_congestion_rent(after),
        system_wide=system_wide,
        bills=compare_bills(sides[0], sides[1]).sort(~IS_PARTICIPANT, "participant")
        if len(sides) == 2
        else None,
    )
