"""A range's totals by period, resource and charge, from the ledger or straight from a source."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

import polars as pl

from settlement.charges.result import SUMMARY, Result
from settlement.core.errors import InputError
from settlement.core.findings import SAMPLE_NOTICE, some
from settlement.core.periods import Period
from settlement.documents.wording import MADE_UP
from settlement.holds.checks import under_review
from settlement.ledger import Connection
from settlement.ledger.notices import sample_run_ids
from settlement.ledger.runs import (
    NotFoundError,
    Run,
    list_runs,
    load_lines,
    load_reports,
    stale_months,
    stale_notice,
)
from settlement.pipeline.in_memory import settle_source
from settlement.pipeline.runner import recompute
from settlement.pipeline.summary import summary_of
from settlement.rulebook.loader import Overlay
from settlement.sources.files import Source
from settlement.system.progress import counted


@dataclass(frozen=True)
class RangeTotals:
    span: Period
    summaries: Mapping[Period, pl.DataFrame]
    """Of each settled day, and of each settled month that lies wholly in the span."""
    lines_of: Callable[[date, str | None], pl.DataFrame]
    """A day's lines: at least those of the participant, if one is named."""
    notices: Sequence[str]

    @property
    def days(self) -> list[date]:
        return sorted(period.first_day for period in self.summaries if period.kind == "day")

    @property
    def missing_days(self) -> list[str]:
        return [str(day) for day in self.span.days if Period.day(day) not in self.summaries]

    @property
    def months(self) -> list[Period]:
        return sorted(period for period in self.summaries if period.kind == "month")

    def caveats(self) -> Iterator[str]:
        yield from self.notices
        if self.missing_days:
            yield f"These days are not settled, and are left out: {some(self.missing_days)}."
        absent = [month for month in self.span.months if month not in self.summaries]
        if unsettled := [str(month) for month in absent if self.span.holds(month)]:
            yield f"The monthly charges of {some(unsettled)} are not settled, and are left out."
        if partial := [str(month) for month in absent if not self.span.holds(month)]:
            yield (
                f"The range has only part of {some(partial)}, so those monthly charges are"
                " left out."
            )


def from_ledger(connection: Connection, span: Period) -> RangeTotals:
    runs = {run.period: run for run in list_runs(connection, span, latest=True)}
    if not runs:
        raise NotFoundError(f"Nothing in {span} is settled.")
    stored = load_reports(connection, list(runs.values()), SUMMARY)
    earlier = [run for run in runs.values() if run.id not in stored]
    for run in counted("Summarizing the runs of an earlier release", earlier):
        stored[run.id] = _summarized(connection, run)
    notices = [stale_notice(month) for month in stale_months(connection) if month in runs]
    if held := [str(p) for p in sorted(under_review(connection) & runs.keys()) if p.kind == "day"]:
        notices.append(
            f"These days have a billing hold, so their amounts may change: {some(held)}."
        )
    if not sample_run_ids(connection).isdisjoint(run.id for run in runs.values()):
        notices.append(MADE_UP)
    return RangeTotals(
        span,
        {period: stored[run.id] for period, run in runs.items()},
        lambda day, participant: load_lines(connection, [runs[Period.day(day)]], participant),
        notices,
    )


def _summarized(connection: Connection, run: Run) -> pl.DataFrame:
    """The amounts are those stored, whatever today's formulas would give."""
    return summary_of(replace(recompute(connection, run), lines=load_lines(connection, [run])))


def from_source(source: Source, span: Period, overlay: Overlay) -> RangeTotals:
    summaries, lines, notices = {}, {}, set()
    for result in _settled(source, span, overlay):
        summaries[result.period], lines[result.period] = summary_of(result), result.lines
        notices |= {MADE_UP} if SAMPLE_NOTICE in result.inputs.notices else set()
    return RangeTotals(span, summaries, lambda day, _: lines[Period.day(day)], list(notices))


def _settled(source: Source, span: Period, overlay: Overlay) -> Iterator[Result]:
    """A whole month at once, and else day by day. A part with no data is left out."""
    parts = [
        part
        for month in span.months
        for part in (
            [month] if span.holds(month) else filter(span.holds, map(Period.day, month.days))
        )
    ]
    surplus: Decimal | None = None
    errors = []
    for part in counted("Settling", parts):
        try:
            settled = settle_source(part, source, overlay, surplus, allow_gaps=True)
        except InputError as error:
            if not error.late:
                raise
            errors.append(error)
            surplus = None
        else:
            yield from filter(None, [*settled.days, settled.month])
            last = settled.days[-1]
            surplus = last.closing_surplus if last.period.last_day == part.last_day else None
    if len(errors) == len(parts):
        raise errors[0]
