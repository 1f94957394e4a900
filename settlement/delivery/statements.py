"""Which statements are due on a channel."""

from collections.abc import Collection, Iterable

from settlement.core.bills import compare_bills
from settlement.core.periods import Period
from settlement.ledger import Connection, Writer
from settlement.ledger.backups.losses import last_lost_versions
from settlement.ledger.deliveries import (
    DUE,
    Channel,
    Delivery,
    last_statements,
    list_deliveries,
    mark,
    queue,
)
from settlement.ledger.failures import failed_periods
from settlement.ledger.notices import is_sample
from settlement.ledger.runs import Run, list_runs, load_totals, participants_in


def queue_new_statements(connection: Writer, channel: Channel, held: Collection[Period]) -> None:
    """Of each period whose latest version has not been dealt with, unless it is `held`."""
    last, lost_versions = last_statements(connection, channel), last_lost_versions(connection)
    by_id, failed = {run.id: run for run in list_runs(connection)}, failed_periods(connection)
    for run in sorted(list_runs(connection, latest=True), key=lambda run: run.id):
        before, lost = last.get(str(run.period)), lost_versions.get(str(run.period))
        if run.period in held:
            continue
        if lost and (before is None or before.queued_at < lost.recorded_at):
            # Participants hold a version that a restore lost. The backup's own version is older
            # than that one, so it waits until the period is resettled.
            if (run.version, run.fingerprint) == (lost.version, lost.fingerprint):
                skip_statements(connection, channel, [run], "It was sent before the restore.")
            elif run.period not in failed:
                queue_statements(connection, channel, run)
        elif before is None:
            queue_statements(connection, channel, run)
        elif before.run_id != run.id:
            if _moves_no_money(connection, by_id[before.run_id], run):
                skip_statements(connection, channel, [run], "It changes no amount.")
            else:
                queue_statements(connection, channel, run)


def queue_statements(
    connection: Writer, channel: Channel, run: Run, participants: Iterable[str] | None = None
) -> None:
    """They take the place of any of the period's earlier statements that have not gone yet."""
    whose = list(participants_in(connection, run) if participants is None else participants)
    due = list_deliveries(connection, channel=channel, kinds=["statement"], states=DUE)
    older = [d for d in due if d.period == str(run.period) and d.participant in whose]
    mark(connection, older, "skipped", f"Version {run.version} replaced it before it was sent.")
    queue(connection, channel, "statement", [{"number": run.id, "participant": p} for p in whose])


def skip_statements(connection: Writer, channel: Channel, runs: Iterable[Run], why: str) -> None:
    whole_runs = [{"number": run.id, "participant": None} for run in runs]
    queue(connection, channel, "statement", whole_runs, state="skipped", detail=why)


def not_held(deliveries: Iterable[Delivery], held: Collection[Period]) -> list[Delivery]:
    """A statement that is queued also waits, if its period has come under review since."""
    periods = set(map(str, held))
    return [each for each in deliveries if each.period not in periods]


def _moves_no_money(connection: Connection, before: Run, run: Run) -> bool:
    was, now = (load_totals(connection, [each]) for each in (before, run))
    changes = compare_bills(was, now, by=("participant", "charge"))["change"]
    was_sample, is_still_sample = (is_sample(connection, [each]) for each in (before, run))
    return not (changes != 0).any() and was_sample == is_still_sample
