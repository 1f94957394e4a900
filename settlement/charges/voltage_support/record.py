"""Follows one resource through its failures to disqualification and reinstatement (§3.4.1–2)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime

from settlement.core.periods import ONE_DAY
from settlement.rulebook.rules import Rules


@dataclass(frozen=True)
class FailedResponse:
    time: datetime
    day: date
    kind: str


@dataclass
class Disqualification:
    """Payment stops after the day of the last failure that led to it."""

    cause: str
    disqualified_on: date
    last_failure_on: date
    retested_on: date | None
    reinstated_on: date | None = None
    """The first day paid again, if there is no further failure; None until it is retested."""

    def is_over_by(self, day: date) -> bool:
        return self.reinstated_on is not None and self.reinstated_on <= day


@dataclass
class ResponseRecord:
    rules: Rules
    passed_tests: dict[str, list[date]]
    """The days of the resource's passed tests, by direction."""
    counted: dict[FailedResponse, int] = field(default_factory=dict)
    """The failures that bear a forfeit, each with its place among those of its kind in the span."""
    disqualifications: list[Disqualification] = field(default_factory=list)

    def add(self, failure: FailedResponse) -> None:
        """Takes the next failure in order of time."""
        current = self.disqualifications[-1] if self.disqualifications else None
        is_last_paid_day = current is not None and failure.day == current.disqualified_on
        if current and not is_last_paid_day and not current.is_over_by(failure.day):
            # It is not being paid, so it forfeits nothing, but its clean days start again.
            current.last_failure_on = failure.day
            self._set_reinstatement(current)
            return
        span = self._rule("failure_window_days")
        recent = [
            other.day
            for other in self.counted
            if other.kind == failure.kind and (failure.day - other.day).days < span
        ]
        is_steady_state = failure.kind == "steady_state"
        if is_steady_state and failure.day in recent:
            return  # these count by the day
        self.counted[failure] = len(recent) + 1
        limit = "steady_state_days" if is_steady_state else "contingencies"
        if not is_last_paid_day and self.counted[failure] >= self._rule(f"disqualifying_{limit}"):
            new = Disqualification(
                failure.kind, failure.day, failure.day, self._retest(failure.day)
            )
            self._set_reinstatement(new)
            self.disqualifications.append(new)

    def _retest(self, after: date) -> date | None:
        """The day by which both directions had been passed again."""
        firsts = [
            min((day for day in self.passed_tests.get(direction, ()) if day > after), default=None)
            for direction in ("lagging", "leading")
        ]
        return None if None in firsts else max(day for day in firsts if day)

    def _set_reinstatement(self, case: Disqualification) -> None:
        if case.retested_on:
            last_clean_day = case.last_failure_on + self._rule("reinstatement_days") * ONE_DAY
            case.reinstated_on = max(last_clean_day, case.retested_on) + ONE_DAY

    def _rule(self, name: str) -> int:
        return int(self.rules.number(f"voltage_support.{name}"))


def record_of(
    failures: Iterable[FailedResponse], passed_tests: dict[str, list[date]], rules: Rules
) -> ResponseRecord:
    record = ResponseRecord(rules, passed_tests)
    for failure in sorted(failures, key=lambda failure: (failure.time, failure.kind)):
        record.add(failure)
    return record
