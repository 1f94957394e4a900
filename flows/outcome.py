"""What a flow did, and how that becomes the flow run's state."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from prefect import get_run_logger
from prefect.client.schemas.objects import State
from prefect.states import Completed, Failed

from settlement.cli.common import progress
from settlement.ledger.recording import Recorded
from settlement.periods import Period


@dataclass
class Outcome:
    recorded: list[Recorded] = field(default_factory=list)
    failed: dict[Period, str] = field(default_factory=dict)
    late: set[Period] = field(default_factory=set)
    """Those of `failed` that more data, or another try, may mend."""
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
        periods = ", ".join(map(str, self.failed))
        return "\n".join([*dict.fromkeys(self.failed.values()), f"Failed: {periods}."])

    def remark(self, message: str) -> None:
        if message not in self.remarks:
            self.remarks.append(message)
            say(message)

    def as_state(self) -> State[Any]:
        """Any failed period fails the flow run, so that Prefect shows it and tells people."""
        if self.failed:
            return Failed(message=self.reasons, data=self)
        return Completed(message=self.summary, data=self)


def outcome_of(state: State[Any]) -> Outcome:
    """What a flow run did, even if some periods failed. An error that ended it is raised."""
    result: Callable[..., object] = state.result
    outcome = result(raise_on_failure=False)
    if isinstance(outcome, BaseException):
        raise outcome
    assert isinstance(outcome, Outcome)
    return outcome


def say(message: str, level: int = logging.INFO) -> None:
    """To the terminal, and to the flow run's log."""
    progress(message)
    get_run_logger().log(level, "%s", message)
