"""The days and months that should be settled by now, or for an invoice, and are not."""

from collections.abc import Iterator
from datetime import date

from settlement.core.findings import some
from settlement.core.periods import ONE_DAY, Period, days_between
from settlement.holds.model import MONTH, ONLY_MONTH, Hold
from settlement.holds.state import CATCH_UP, LedgerState
from settlement.ledger.invoices import last_closing_day
from settlement.ledger.run_log import last_nightly_run
from settlement.system.settings import settle_command


def unsettled(state: LedgerState) -> Iterator[Hold]:
    """One for each month. A gap before an invoice's own period is only advisory."""
    first_billed, awaited = _first_billed_day(state), _awaited_days(state)
    for month in sorted({Period.month_of(day) for day in awaited}):
        days = [day for day in month.days if day in awaited]
        lacking = [day for day in days if Period.day(day) not in state.in_effect]
        missing = [day for day in lacking if Period.day(day) not in state.exempt]
        lacks_charges = (
            days[-1] == month.last_day
            and month not in state.in_effect
            and month not in state.exempt
        )
        if missing:
            message = f"These days of {month} are not settled: {some(list(map(str, missing)), 31)}."
            fix = f"Run {settle_command(f'{missing[0]} {missing[-1]}', 'backfill')}."
        elif lacks_charges and days[0] == month.first_day and _is_due(state, month):
            message = f"The monthly charges of {month} are not settled."
            first = [f"bring back {day} with {settle_command(day)}" for day in lacking[:1]]
            fix = ", and then ".join([*first, f"run {settle_command(month)}."])
            fix = fix[0].upper() + fix[1:]
        else:
            continue
        named = [*map(str, missing or lacking), *([MONTH] if lacks_charges else [])]
        is_own = missing[-1] >= first_billed if missing else state.closing in (None, month)
        yield Hold(
            code="unsettled",
            period=month,
            evidence={"period": str(month), "missing": named if lacking else [ONLY_MONTH]},
            message=message,
            fix=fix,
            is_advisory=not is_own,
        )


def _is_due(state: LedgerState, month: Period) -> bool:
    overdue_from = month.last_day + state.days_to_invoice * ONE_DAY
    return state.closing is not None or overdue_from <= state.through


def _first_billed_day(state: LedgerState) -> date:
    """A month's invoice begins with the month, and any other after the last closing day."""
    if (closing := state.closing) is None:
        return date.min
    if closing.kind == "month":
        return closing.first_day
    closed = last_closing_day(state.connection)
    return min(closed + ONE_DAY if closed else min(state.tried, default=date.max), closing.last_day)


def _awaited_days(state: LedgerState) -> set[date]:
    """From the ledger's first day on. Over a year back, only in the months that it has begun."""
    night, tried = last_nightly_run(state.connection, whole=True), state.tried
    begun = [*tried, *([night.first_day] if night and night.first_day else [])]
    recent = [day for day in begun if state.through - CATCH_UP <= day <= state.through]
    days = set(days_between(min(recent), state.through)) if recent else set()
    for month in {Period.month_of(day) for day in tried}:
        days.update(day for day in month.days if tried[0] <= day <= tried[-1])
    if state.closing is None:
        return days
    days.update(days_between(_first_billed_day(state), state.closing.last_day))
    return {day for day in days if day <= state.closing.last_day}
