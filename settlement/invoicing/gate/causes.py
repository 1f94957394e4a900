"""Each reason to think that an invoice could be wrong, with its cure."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Literal

from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.invoicing.gate.scope import set_aside
from settlement.ledger import Connection
from settlement.ledger.books.periods import closed_months, closed_notice
from settlement.ledger.failures import open_failures
from settlement.ledger.notices import made_up_run_ids
from settlement.ledger.oversight import Passed, list_passed
from settlement.ledger.runs import Run, find_run, list_runs, stale_months
from settlement.pipeline.history import disagreements

Kind = Literal["unsettled", "failed", "stale", "history", "made-up"]


@dataclass(frozen=True)
class Cause:
    kind: Kind
    period: Period
    what: str
    cure: str
    evidence: str
    """Changes when the cause does, so that passing it once does not pass the next one."""

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.period}"

    def stops(self, closing_day: date) -> bool:
        """An invoice bills corrections too, so every earlier period counts."""
        # A month's own charges are billed with its last day, whatever failed in them.
        is_own_charges = self.kind == "failed" and self.period.kind == "month"
        return (self.period.last_day if is_own_charges else self.period.first_day) <= closing_day

    def passed_by(self, passes: Iterable[Passed]) -> Passed | None:
        return next(
            (p for p in passes if (p.cause, p.evidence) == (self.name, self.evidence)), None
        )

    def __str__(self) -> str:
        return f"[{self.name}] {self.what} {self.cure}"


def all_causes(connection: Connection, *, histories: bool = True) -> list[Cause]:
    """Those that do not depend on an invoice's closing day, passed or not."""
    runs = {run.period: run for run in list_runs(connection, latest=True)}
    found = [
        *_failures(connection),
        *_stale_months(connection, runs),
        *(_changed_histories(connection) if histories else ()),
        *_mixed_runs(connection, runs),
    ]
    aside = set_aside(connection)
    found = [cause for cause in found if cause.period not in aside]
    return sorted(found, key=lambda cause: (cause.period.last_day, cause.period.kind))


def open_causes(connection: Connection, *, histories: bool = True) -> list[Cause]:
    passes = list_passed(connection)
    return [
        cause
        for cause in all_causes(connection, histories=histories)
        if not cause.passed_by(passes)
    ]


def warnings_after(connection: Connection, changed: Collection[Period]) -> list[str]:
    """What a person who has just recorded new versions should know before invoicing."""
    closed = closed_months(connection) & {Period.month_of(period.first_day) for period in changed}
    # Comparing histories reads every month back, and no day can change one.
    causes = open_causes(connection, histories=any(period.kind == "month" for period in changed))
    stops = [f"Invoices will stop: {cause}" for cause in causes]
    return [*map(closed_notice, sorted(closed)), *stops]


def is_failure_passed(connection: Connection, period: Period) -> bool:
    passes = list_passed(connection)
    return any(c.period == period and c.passed_by(passes) for c in _failures(connection))


def _failures(connection: Connection) -> Iterator[Cause]:
    for period, failure in open_failures(connection).items():
        reason = " ".join(line.strip(" -") for line in failure.message.splitlines()[:3])
        if failure.kind == "unreachable":
            what = f"{period} could not be checked against its source. {reason}"
            cure = "Bring the source back, and let a night look again."
        else:
            what = f"{period} has an open failure. {reason}"
            cure = f"Mend its files and let a night settle it, or run {_settle(period)}."
        # How a refusal words the want of any data may vary. The want itself does not.
        is_wanting = failure.kind == "late" and find_run(connection, period) is None
        yield Cause("failed", period, what, cure, "no data" if is_wanting else str(failure.id))


def _stale_months(connection: Connection, runs: Mapping[Period, Run]) -> Iterator[Cause]:
    for month, corrected in stale_months(connection).items():
        versions = (str(runs.get(Period.parse(period), period)) for period in corrected)
        what = f"{month} is stale, as {some(corrected)} changed after it was settled."
        yield Cause("stale", month, what, f"Run {_settle(month)}.", ", ".join(versions))


def _changed_histories(connection: Connection) -> Iterator[Cause]:
    for found in disagreements(connection):
        month, later = found.run.period, found.later.period
        what = f"{month} rests on other rows of {some(found.tables)} than {later}, settled since."
        cure = f"Run {_settle(month)}; or, if its rows are the right ones, settle {later} again."
        yield Cause("history", month, what, cure, f"{found.run}: {found.rows}")


def _mixed_runs(connection: Connection, runs: Mapping[Period, Run]) -> Iterator[Cause]:
    ids = made_up_run_ids(connection)
    made_up = [run for run in runs.values() if run.id in ids]
    real = [str(run.period) for run in runs.values() if run.id not in ids]
    by_month = groupby(made_up if real else (), lambda run: Period.month_of(run.period.first_day))
    for _, group in by_month:
        own = list(group)
        yield Cause(
            "made-up",
            own[0].period,
            f"The ledger mixes made-up data ({some([str(run.period) for run in own], 3)}) with real"
            f" data ({some(real, 3)}).",
            "Settle each from the right files, or take it out with `settlement books withdraw"
            " PERIOD --reason TEXT`.",
            ", ".join(map(str, own)),
        )


def _settle(period: Period) -> str:
    return f"`settlement settle {period} --source SRC`"
