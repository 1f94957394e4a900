"""The Markdown artifact that a flow run leaves in Prefect: totals, notices and failures."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

import httpx
import polars as pl
from prefect.artifacts import create_markdown_artifact

from settlement.cli.common import progress
from settlement.core.errors import OutageError
from settlement.ledger import Connection
from settlement.ledger.postgres.database import open_ledger, reading
from settlement.ledger.runs import Run, load_notices, load_totals
from settlement.nightly.outcome import Outcome

MOST_ROWS = 400


def publish(key: str, outcome: Outcome) -> None:
    try:
        with open_ledger() as engine, reading(engine) as connection:
            markdown = "\n".join(_report(connection, outcome))
    except OutageError:  # the work is done, and stays done
        markdown = outcome.summary
    _create(markdown, key, outcome.summary)


def publish_error(key: str, reason: str) -> None:
    """A run that cannot reach its end still says why."""
    reasons = [(line,) for line in reason.splitlines()]
    _create("\n".join(_table("Stopped", ("Reason",), reasons)), key)


def _create(markdown: str, key: str, description: str | None = None) -> None:
    try:
        create_markdown_artifact(markdown, key=key, description=description)
    except httpx.HTTPError:
        progress("Prefect's server did not take this run's report.")


def _report(connection: Connection, outcome: Outcome) -> Iterator[str]:
    yield outcome.summary
    failures = [
        (period, line.strip(" -"))
        for period, message in (*outcome.failed.items(), *outcome.uninvoiced.items())
        for line in message.splitlines()
    ]
    yield from _table("Failed", ("Period", "Reason"), failures)
    yield from _table("Errors", ("Error",), [(error,) for error in outcome.errors])
    yield from _table("Holds", ("Hold", "Reason"), [(h.id, h.message) for h in outcome.holds])
    yield from _table("Remarks", ("Remark",), [(remark,) for remark in outcome.remarks])

    runs = list({item.run.period: item.run for item in outcome.recorded}.values())
    changed = outcome.changed
    periods, by_charge = [], dict[str, Decimal]()
    notices: list[tuple[object, ...]] = []
    for run in runs:  # one at a time, as there may be years of them
        sums = _sums(connection, run)
        for charge, amount in sums.items():
            by_charge[charge] = by_charge.get(charge, Decimal(0)) + amount
        news = "new" if run.period in changed else "unchanged"
        net = sum(sums.values(), Decimal(0))
        periods.append((run.period, run.version, news, f"{run.line_count:,}", f"{net:,.2f}"))
        if run.period in changed and len(notices) <= MOST_ROWS:
            notices += [(run.period, notice) for notice in load_notices(connection, run)]
    yield from _table("Periods", ("Period", "Version", "State", "Lines", "Net, $"), periods)
    totals = [(charge, f"{amount:,.2f}") for charge, amount in sorted(by_charge.items())]
    yield from _table("Totals of these periods", ("Charge", "Paid to participants, $"), totals)
    yield from _table("Notices of the new versions", ("Period", "Notice"), notices)


def _sums(connection: Connection, run: Run) -> dict[str, Decimal]:
    totals = load_totals(connection, [run]).group_by("charge").agg(pl.col("amount").sum())
    return dict(totals.iter_rows())


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    if not rows:
        return
    yield from (f"\n## {title}\n", _row(header), "|---" * len(header) + "|")
    yield from map(_row, rows[:MOST_ROWS])
    if len(rows) > MOST_ROWS:
        yield f"\nOnly the first {MOST_ROWS} are shown."


def _row(cells: Iterable[object]) -> str:
    """Names and values come from input files, and must not become markup."""
    markup = r"[\\`*\[\]<>|&~]|(?<![^\W_])_|_(?![^\W_])|:(?=//)"
    escaped = (re.sub(markup, r"\\\g<0>", " ".join(str(cell).split())) for cell in cells)
    return f"| {' | '.join(escaped)} |"
