"""Stops an invoice for every cause that no person has passed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.invoicing.gate.causes import Cause, all_causes
from settlement.invoicing.gate.gaps import gaps
from settlement.ledger import Connection
from settlement.ledger.oversight import Passed, list_passed
from settlement.system.people import recorded_by

_MOST_SHOWN = 40
_MOST_GAPS_NAMED = 4


@dataclass(frozen=True)
class Waiver:
    """A person's leave to go on. Each of `causes` is a name, or a kind for all of that kind."""

    causes: tuple[str, ...]
    reason: str

    def __post_init__(self) -> None:
        if not self.reason.strip() or not self.reason.isprintable():
            raise SettlementError("Passing a cause needs --reason, in one line. It is recorded.")


class GateError(SettlementError):
    def __init__(self, causes: Sequence[Cause]) -> None:
        super().__init__(causes)
        self.causes = causes

    def __str__(self) -> str:
        shown = [f"  - {cause}" for cause in self.causes[:_MOST_SHOWN]]
        if hidden := len(self.causes) - len(shown):
            shown.append(f"  ... and {hidden:,} more; `settlement status` lists them.")
        way_round = (
            "To bill in spite of a cause, a person can give `settlement invoice` the options"
            f" `--pass {self.causes[0].name} --reason TEXT`."
        )
        return "\n".join(["Nothing was invoiced:", *shown, way_round])


def pass_gate(
    connection: Connection, closing: Period, waiver: Waiver | None
) -> tuple[list[Passed], list[str]]:
    """The new waivers to record, and notices of what was let through."""
    within, earlier = gaps(connection, closing)
    causes = within + [cause for cause in all_causes(connection) if cause.stops(closing.last_day)]
    passes = list_passed(connection)
    waived = _waived(waiver, causes, earlier) if waiver else []
    passes += waived
    if stopping := [cause for cause in causes if not cause.passed_by(passes)]:
        raise GateError(stopping)

    notices = [cause.what for cause in earlier[-_MOST_GAPS_NAMED:]]
    if older := sorted({str(cause.period) for cause in earlier[:-_MOST_GAPS_NAMED]}):
        notices.append(f"These earlier months have gaps too: {some(older)}.")
    for cause in causes:
        passed_by = cause.passed_by(reversed(passes))
        assert passed_by
        notices.append(f"{passed_by.recorded_by} passed {cause.name}: {passed_by.reason}")
    return waived, notices


def _waived(waiver: Waiver, causes: list[Cause], earlier: list[Cause]) -> list[Passed]:
    """An `earlier` gap stops only the nights, and is passed only by its own name."""
    chosen = [cause for cause in causes if {cause.name, cause.kind} & set(waiver.causes)]
    chosen += [cause for cause in earlier if cause.name in waiver.causes]
    known = {word for cause in chosen for word in (cause.name, cause.kind)}
    if unknown := [word for word in waiver.causes if word not in known]:
        raise SettlementError(
            f"Nothing was invoiced: there is no cause {some(unknown)} to pass. The causes are:"
            f" {some([cause.name for cause in causes], _MOST_SHOWN) or 'none'}."
        )
    return [
        Passed(
            cause=cause.name,
            evidence=cause.evidence,
            message=cause.what,
            reason=waiver.reason.strip(),
            recorded_by=recorded_by(),
            recorded_at=datetime.now(UTC),
        )
        for cause in chosen
    ]
