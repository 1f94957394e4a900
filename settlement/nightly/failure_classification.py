"""Classifies why a flow could not settle a period, and records it."""

from contextlib import suppress
from dataclasses import dataclass

from settlement.core.errors import InputError, SettlementError, SourceUnreachableError
from settlement.core.periods import Period
from settlement.holds.periods import failed
from settlement.holds.state import LedgerState
from settlement.ledger import Engine
from settlement.ledger.failures import Kind, note_failure, note_reached, open_failures
from settlement.ledger.postgres.database import reading, writing
from settlement.ledger.runs import Run, find_run, stale_months
from settlement.pipeline.completeness.losses import is_archived
from settlement.sources.locate import open_source


@dataclass(frozen=True)
class ClassifiedFailure:
    kind: Kind | None
    """None if nothing is wrong after all."""
    message: str


def classify_failure(
    engine: Engine, period: Period, error: Exception, unattended_source: str | None
) -> ClassifiedFailure:
    """Records the failure, unless a nightly run merely finds a settled period's files archived."""
    kind, message = _kind_of(error), str(error)
    if not isinstance(error, SettlementError):
        first_line = message.partition("\n")[0]
        message = f"{period} failed unexpectedly: {type(error).__name__}: {first_line}"
    may_be_archived = unattended_source is not None and kind == "late"
    in_effect = _archived_run(engine, period, unattended_source or "") if may_be_archived else None
    with writing(engine) as connection:
        if in_effect is None:
            note_failure(connection, period, message, kind)
        else:
            note_reached(connection, period)
            # Archiving a rejected correction does not make the old version right.
            if (earlier := open_failures(connection).get(period)) is None:
                return ClassifiedFailure(
                    None, f"{in_effect} stays in effect, unchecked: its files are archived."
                )
            kind, message = "refused", earlier.message
        state = LedgerState(connection)
        is_waived = any(hold.period == period and state.waiver_of(hold) for hold in failed(state))
        if unattended_source is not None and is_waived:
            return ClassifiedFailure(
                None, f"{period} still fails, as it did when that hold was waived."
            )
    return ClassifiedFailure(kind, message)


def _kind_of(error: Exception) -> Kind:
    if isinstance(error, SourceUnreachableError):
        return "unreachable"
    return "late" if isinstance(error, InputError) and error.late else "refused"


def _archived_run(engine: Engine, period: Period, source: str) -> Run | None:
    with reading(engine) as connection, suppress(InputError):
        run = None if period in stale_months(connection) else find_run(connection, period)
        return run if run and is_archived(connection, run, open_source(source)) else None
    return None
