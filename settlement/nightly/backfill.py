"""Settles a range of days, and the months that they complete."""

from datetime import date

from settlement.core.periods import Period
from settlement.holds.checks import notices_after
from settlement.ledger.postgres.database import fetch, open_ledger
from settlement.nightly.outcome import Outcome
from settlement.nightly.plan import complete_months
from settlement.nightly.runner import Runner
from settlement.nightly.settling import Settling
from settlement.pipeline.runner import check_locations


def run_backfill(
    first: date,
    last: date,
    source: str,
    rules: str | None,
    runner: Runner,
    *,
    accept_losses: bool = False,
) -> Outcome:
    days = Period.spanning(first, last).days
    source, rules = check_locations(source, rules, last)
    with open_ledger() as engine:
        settling = Settling(engine, source, rules, "none" if accept_losses else "losses", runner)
        settling.days(days)
        settling.months(fetch(engine, complete_months, set(map(Period.month_of, days))))
        outcome = settling.outcome
        if not outcome.failed:  # a failure is listed at the end
            settling.remark(*fetch(engine, notices_after, outcome.changed))
    runner.say(outcome.summary)
    return outcome
