"""Errors that the user can fix, shown without a traceback."""

from collections.abc import Sequence
from dataclasses import dataclass

MOST_PROBLEMS_SHOWN = 40


class SettlementError(Exception):
    """Any error. Its message says what to do."""


class OutageError(SettlementError):
    """Something is out of reach, and is expected to come back. A nightly run tries again."""


class LockTimeoutError(OutageError):
    """Someone else held a lock for longer than SETTLEMENT_LOCK_SECONDS."""


@dataclass(frozen=True)
class Problem:
    """One problem in the input. `absent` marks data that may simply not have arrived yet."""

    file: str
    message: str
    row: int | None = None
    column: str | None = None
    value: str | None = None
    absent: bool = False

    def __str__(self) -> str:
        place = [self.file]
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column {self.column}")
        if self.value is not None:
            place.append(f"value {self.value[:60]!r}")
        return f"{', '.join(place)}: {self.message}"


class InputError(SettlementError):
    """A `SettlementError` for rejected input. Each of its `problems` has a `file`, `row`, `column`,
    `value` and `message`. For a frame, `file` is the table's name and rows count from 1."""

    def __init__(self, subject: str, problems: Sequence[Problem]) -> None:
        super().__init__(subject, problems)
        self.subject = subject
        self.problems = tuple(problems)

    @property
    def late(self) -> bool:
        """Whether waiting for more data could fix every problem."""
        return all(problem.absent for problem in self.problems)

    def __str__(self) -> str:
        shown = [f"  - {problem}" for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if hidden := len(self.problems) - len(shown):
            shown.append(f"  ... and {hidden} more problems")
        return "\n".join([f"The input for {self.subject} was rejected:", *shown])


class SourceUnreachableError(OutageError, InputError):
    """A source could not be looked at, so nothing is known of what it holds.

    It is `late`, as waiting may fix it. It never shows that a period's files are gone.
    """

    @classmethod
    def at(cls, subject: object, place: object, message: str) -> "SourceUnreachableError":
        return cls(str(subject), [Problem(str(place), message, absent=True)])

    def __str__(self) -> str:
        places = [f"  - {problem}" for problem in self.problems]
        return "\n".join([f"The input for {self.subject} cannot be reached:", *places])
