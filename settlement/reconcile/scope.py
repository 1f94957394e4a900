"""Narrows a bill to the period and participant being checked, and finds its resources in ours."""

from dataclasses import replace

import polars as pl

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.explain.settled import Covering
from settlement.ledger.runs import NotFoundError, stale_notice
from settlement.pricing.intervals import market_day
from settlement.reconcile.bill.model import Bill, has_monthly_charge, renamed_resources


def reference_data(covering: Covering) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`participants` as the last run has each, and every `resource, participant, ptid`."""
    inputs = [run.inputs(["participants", "resources"]) for run in covering.runs]
    participants = pl.concat(given["participants"] for given in inputs)
    resources = pl.concat(given["resources"]["resource", "participant", "ptid"] for given in inputs)
    return participants.unique("participant", keep="last"), resources.unique()


def whose(bill: Bill, covering: Covering, known: pl.Series, chosen: str | None) -> list[str]:
    """The one chosen, else those that the bill names, else the only one that we have."""
    named = bill.rows["participant"].drop_nulls().unique().sort().to_list()
    for name in named if chosen is None else [chosen]:
        if name not in known:
            raise NotFoundError(
                f"There is no participant {name!r} in this period, only {some(sorted(known))}."
            )
    if chosen is not None and named and chosen not in named:
        raise SettlementError(f"The bill has no row for {chosen}, only for {some(named)}.")
    if len(named) > 1 and bill.rows["participant"].has_nulls():
        raise SettlementError("Some rows of the bill name no participant. Fill them in.")
    if chosen is not None or named:
        return named if chosen is None else [chosen]
    candidates = set(known)
    if len(candidates) > 1:
        candidates = {name for run in covering.runs for name in run.lines()["participant"].unique()}
    if len(candidates) != 1:
        raise SettlementError("Say whose bill this is, with --participant.")
    return list(candidates)


def narrowed(
    bill: Bill, covering: Covering, participants: list[str], resources: pl.DataFrame
) -> Bill:
    notices = list(bill.notices)
    rows = _of_period(bill, covering.period, notices)
    rows = rows.with_columns(pl.col("participant").fill_null(participants[0]))
    is_own = pl.col("participant").is_in(participants)
    if others := rows.filter(~is_own).height:
        notices.append(f"Left out: {others:,} row(s) of other participants.")
    rows = rows.filter(is_own).with_columns(renamed_resources(_aliases(resources)))
    notices += _unsettled(bill, rows, covering)
    if covering.is_stale:
        notices.append(stale_notice(covering.period))
    return replace(bill, rows=rows, notices=notices)


def _aliases(resources: pl.DataFrame) -> dict[str, str]:
    """Our id for each PTID that only one resource has. An id of ours is never an alias."""
    by_ptid = resources.select("ptid", "resource").drop_nulls().unique().unique("ptid", keep="none")
    return dict(by_ptid.iter_rows()) | {resource: resource for resource in resources["resource"]}


def _is_monthly(bill: Bill) -> pl.Expr:
    return pl.col("charge").is_in(list(filter(has_monthly_charge, bill.grains)))


def _of_period(bill: Bill, period: Period, notices: list[str]) -> pl.DataFrame:
    inside = pl.col("period_start").is_between(period.start, period.end, closed="left")
    if period.kind == "day":
        if bill.grain == "month":
            month = Period.month_of(period.first_day)
            raise SettlementError(f"{bill.name} is monthly. Reconcile it with {month}.")
        inside &= ~_is_monthly(bill) & (pl.col("grain") != "month")
    rows = bill.rows.filter(inside)
    if outside := bill.rows.height - rows.height:
        if rows.is_empty():
            days = bill.rows.select(market_day("period_start")).to_series()
            raise SettlementError(
                f"{bill.name} has no row in {period}. Its rows run from {days.min()!s} to"
                f" {days.max()!s}; slashed dates are read month first."
            )
        notices.append(f"Left out: {outside:,} row(s) outside {period}.")
    return rows


def _unsettled(bill: Bill, rows: pl.DataFrame, covering: Covering) -> list[str]:
    """A period that is not settled has no amounts, which is not the same as amounts of zero."""
    period, settled = covering.period, {run.period for run in covering.runs}
    unsettled = sorted({*map(Period.day, period.days), period} - settled)
    dated = rows.filter(~_is_monthly(bill))
    days = dated.select(market_day("period_start").unique()).to_series()
    billed = set(map(Period.day, period.days if "month" in dated["grain"] else days))
    if rows.height > dated.height:
        billed.add(period)
    needed = [missing for missing in unsettled if missing in billed]
    if not covering.is_stored:
        # Their lines are not checked, and name what is missing. One example is given in full.
        return [
            f"Not settled, because input is missing: {some(list(map(str, needed)))}. In {first},"
            f" {covering.awaited[first].problems[0]}"
            for first in needed[:1]
        ]
    if needed:
        raise SettlementError(
            f"The bill is for periods that are not settled: {some(list(map(str, needed)), 32)}."
            " Settle them, or give their inputs with --source."
        )
    names = some(list(map(str, unsettled)))
    return [f"Not settled yet, and so not compared: {names}."] if unsettled else []
