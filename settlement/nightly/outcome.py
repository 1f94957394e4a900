"""What a nightly run or a backfill recorded, and what failed."""

from dataclasses import dataclass, field
from datetime import date
from typing import Self

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.holds.checks import listed
from settlement.holds.model import OF_AMOUNTS, Hold
from settlement.ledger.recording import Recorded


@dataclass
class Outcome:
    recorded: list[Recorded] = field(default_factory=list)
    failed: dict[Period, str] = field(default_factory=dict)
    late: set[Period] = field(default_factory=set)
    """The periods that more data, or another try, may fix."""
    uninvoiced: dict[Period, str] = field(default_factory=dict)
    """Months and weeks that a nightly run should have invoiced, and why it did not."""
    errors: list[str] = field(default_factory=list)
    """Why mail was not sent, or the backup was not taken."""
    is_mail_deferred: bool = False
    """Whether another try may send what was not sent."""
    remarks: list[str] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    """All that are open after a nightly run."""
    stopped_by: list[str] = field(default_factory=list)
    """The ids of those that stopped its invoices."""
    first_day: date = date.min
    """The first day that it is responsible for."""

    def is_failed_by(self, hold: Hold) -> bool:
        """A day that is not settled has failed already, or is not this run's to settle."""
        is_own = hold.period.last_day >= self.first_day and hold.code != "unsettled"
        return is_own or hold.id in self.stopped_by

    @property
    def summary(self) -> str:
        new = sum(item.is_new for item in self.recorded)
        unchanged = len({item.run.period for item in self.recorded} - self.changed)
        return f"Recorded {new} new version(s); {unchanged} unchanged; {len(self.failed)} failed."

    @property
    def changed(self) -> set[Period]:
        return {item.run.period for item in self.recorded if item.is_new}

    @property
    def reasons(self) -> str:
        """Empty if nothing went wrong."""
        messages = [*dict.fromkeys(self.failed.values()), *self.uninvoiced.values()]
        messages += self.errors
        new = [h for h in self.holds if h.code != "failed" or h.period not in self.failed]
        if held := list(filter(self.is_failed_by, new)):
            messages.append(f"Held:\n{listed(held)}")
        for heading, periods in (("Not invoiced", self.uninvoiced), ("Failed", self.failed)):
            if periods:
                messages.append(f"{heading}: {', '.join(map(str, periods))}.")
        return "\n".join(messages)

    @property
    def is_worth_retrying(self) -> bool:
        return bool(self.late) or self.is_mail_deferred

    @property
    def is_action_required(self) -> bool:
        """Whether anything failed that waiting will not fix."""
        return bool(self.failed.keys() - self.late) or any(
            hold.code in OF_AMOUNTS and self.is_failed_by(hold) for hold in self.holds
        )

    def forget_failures(self) -> None:
        """Before another try at the same work."""
        self.failed.clear()
        self.late.clear()
        self.uninvoiced.clear()
        self.holds, self.stopped_by, self.errors, self.is_mail_deferred = [], [], [], False

    def concluded(self) -> Self:
        """Any failed period fails the flow run, so that Prefect shows it and sends its
        notifications."""
        if self.reasons:
            raise IncompleteError(self)
        return self


class IncompleteError(SettlementError):
    """A flow ran to its end, but some periods failed."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return self.outcome.reasons
