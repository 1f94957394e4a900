"""What a nightly run or a backfill recorded, and what failed."""

from dataclasses import dataclass, field
from typing import Self

from settlement.core.errors import SettlementError
from settlement.core.periods import Period
from settlement.ledger.recording import Recorded


@dataclass
class Outcome:
    recorded: list[Recorded] = field(default_factory=list)
    failed: dict[Period, str] = field(default_factory=dict)
    late: set[Period] = field(default_factory=set)
    """The periods that more data, or another try, may mend."""
    overdue: dict[Period, str] = field(default_factory=dict)
    """Months that a night should have invoiced, and why it did not."""
    remarks: list[str] = field(default_factory=list)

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
        messages = [*dict.fromkeys(self.failed.values()), *self.overdue.values()]
        for heading, periods in (("Not invoiced", self.overdue), ("Failed", self.failed)):
            if periods:
                messages.append(f"{heading}: {', '.join(map(str, periods))}.")
        return "\n".join(messages)

    @property
    def needs_a_person(self) -> bool:
        """Whether anything failed that waiting will not mend."""
        return bool(self.failed.keys() - self.late)

    def forget_failures(self) -> None:
        """Before another try at the same work."""
        self.failed.clear()
        self.late.clear()
        self.overdue.clear()

    def concluded(self) -> Self:
        """Any failed period fails the flow run, so that Prefect shows it and tells people."""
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
