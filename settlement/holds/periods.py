"""Holds on the state of a period or of the books, whatever the amounts."""

import shlex
from collections.abc import Iterator
from itertools import groupby

from settlement.core.findings import some
from settlement.core.inputs import UnreadFile
from settlement.core.periods import Period
from settlement.documents.wording import dollars
from settlement.holds.model import Hold
from settlement.holds.sizes import at_stake, gross
from settlement.holds.state import LedgerState
from settlement.ledger.books.adjustments import overtaken_adjustments
from settlement.ledger.reviews import list_unread_files
from settlement.ledger.runs import stale_months
from settlement.pipeline.history import disagreements
from settlement.registers.comparison import mismatch
from settlement.system.settings import settle_command


def failed(state: LedgerState) -> Iterator[Hold]:
    for period, failure in state.failures.items():
        reason = " ".join(line.strip(" -") for line in failure.message.splitlines()[:3])
        if failure.kind == "unreachable":
            message = f"{period} could not be checked against its source. {reason}"
            fix = "Bring the source back."
        else:
            message, fix = f"{period} has an open failure. {reason}", "Fix the files."
        # The words for a period that has no data may vary. The fact does not.
        has_no_data = failure.kind == "late" and period not in state.in_effect
        evidence = "no data" if has_no_data else str(failure.id)
        yield Hold(
            code="failed",
            period=period,
            evidence={"period": str(period), "failure": evidence},
            message=message,
            fix=f"{fix} Then wait for the nightly run, or run {settle_command(period)}.",
        )


def stale(state: LedgerState) -> Iterator[Hold]:
    for month, changed in stale_months(state.connection).items():
        periods = list(map(Period.parse, changed))
        gone = [p for p in periods if p in state.withdrawn and month.holds(p)]
        fix = f"Run {settle_command(month)}."
        if gone:
            fix = (
                f"{gone[0]} is withdrawn. Bring it back with {settle_command(gone[0])}, and then"
                f" run {settle_command(month)}. Or take the monthly charges out too, with"
                f" `settlement books withdraw {month} --reason TEXT`."
            )
        versions = [str(state.in_effect.get(period, period)) for period in periods]
        yield Hold(
            code="stale",
            period=month,
            evidence={"period": str(month), "changed": versions},
            message=f"{month} is stale, as {some(changed)} changed after it was settled.",
            fix=fix,
        )


def changed_history(state: LedgerState) -> Iterator[Hold]:
    for found in disagreements(state.connection):
        month, other = found.run.period, found.later.period
        first, second = sorted((month, other))
        yield Hold(
            code="history",
            period=month,
            evidence={"period": str(month), "run": str(found.run), "rows": found.rows},
            message=f"{month} and {other} were settled with different {some(found.tables)} rows.",
            fix=f"Make sure that the rows agree in {some(found.files)}. Then run"
            f" {settle_command(first)} and {settle_command(second)}.",
        )


def sample_among_real(state: LedgerState) -> Iterator[Hold]:
    runs = state.in_effect.values()
    samples = [run for run in runs if run.id in state.samples]
    real = [str(run.period) for run in runs if run.id not in state.samples]
    for _, group in groupby(samples if real else (), lambda r: Period.month_of(r.period.first_day)):
        own = list(group)
        period = own[0].period
        yield Hold(
            code="sample-data",
            period=period,
            dollars=gross(state.totals(own)),
            evidence={"period": str(period), "runs": list(map(str, own))},
            message=f"The ledger mixes sample data ({some([str(r.period) for r in own], 3)}) with"
            f" real data ({some(real, 3)}).",
            fix=f"Resettle each from the real files, as with {settle_command(period)}. Or take it"
            f" out, as with `settlement books withdraw {period} --reason TEXT`.",
        )


def adjusted_disputes(state: LedgerState) -> Iterator[Hold]:
    """An adjustment for a dispute stands in for a correction, which may come after all."""
    for participant, number, total, then, now, lines, day in overtaken_adjustments(
        state.connection
    ):
        dispute = f"--participant {shlex.quote(participant)} --dispute {number}"
        yield Hold(
            code="adjusted-dispute",
            period=Period.day(day),
            subject=f"{participant}:{number}",
            dollars=abs(total),
            evidence={"participant": participant, "dispute": number, "lines": str(now)},
            message=f"Dispute {number} of {participant} was settled by an adjustment of"
            f" {dollars(total)}, and its {'line has' if lines == 1 else 'lines have'} since gone"
            f" from {dollars(then)} to {dollars(now)}.",
            fix=f"Take the adjustment back with `settlement books adjust {dispute} --amount"
            f" {-total} --reason TEXT`. With `--amount 0` it keeps both.",
        )


def unread_files(state: LedgerState) -> Iterator[Hold]:
    """A file that several periods skipped is held once, with the earliest."""
    found: dict[UnreadFile, Period] = {}
    for period, file in list_unread_files(state.connection):
        if period in state.in_effect and period not in state.exempt:
            found.setdefault(file, period)
    for file, period in found.items():
        stake = gross(state.totals([state.in_effect[period]]))
        yield Hold(
            code="unread-file",
            period=period,
            subject=file.name,
            dollars=stake,
            evidence={"file": file.name, "digest": file.digest},
            message=f"{file.name} looks like {file.looks_like}, but its name matches no table, so"
            f" {period} was settled without it: {at_stake(stake)}.",
            fix=f"Put it in place of the {file.looks_like} file, remove it, or list it under"
            f" `ignore` in mapping.toml. Then run {settle_command(period)}.",
            is_advisory=True,
        )


def ledger_behind(state: LedgerState) -> Iterator[Hold]:
    """The one check that also reads files: the registers of what was sent."""
    if found := mismatch(state.connection.engine):
        *message, fix = (line.strip(" -") for line in found.splitlines())
        period = Period.day(max(state.tried, default=state.through))
        yield Hold(
            code="ledger-behind", period=period, evidence={}, message=" ".join(message), fix=fix
        )
