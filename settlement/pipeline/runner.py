"""A period's passage through the five stages: read, validate, price, charge and record."""

import operator
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from settlement.charges.result import OMISSIONS, Result
from settlement.core.errors import OutageError
from settlement.core.periods import Period
from settlement.ledger import Connection, Engine
from settlement.ledger.postgres.database import fetch
from settlement.ledger.recording import Recorded
from settlement.ledger.runs import Run, load_report
from settlement.pipeline import calculation, days, months
from settlement.pipeline.recording import Review
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules
from settlement.sources.files import Source
from settlement.sources.locate import open_source
from settlement.sources.reader import read_source
from settlement.validation.validator import validate


def compute(
    period: Period,
    source: Source,
    rules: Rules,
    opening_surplus: Decimal | None,
    run: Callable[..., Any] = operator.call,
) -> Result:
    """A day's stages but the last, which alone needs the ledger. So they can run on any machine,
    ahead of the day before. `run` calls each stage: a flow's makes a task of it."""
    inputs = run(validate, run(read_source, source, period), rules)
    priced = run(calculation.price, inputs, rules, opening_surplus)
    result: Result = run(calculation.charge, priced, keep_terms=False)
    return result


def settle(
    engine: Engine,
    period: Period,
    source: Source,
    overlay: Overlay = None,
    review: Review | None = None,
    *,
    is_unattended: bool = False,
) -> list[Recorded]:
    """Settles a day or a month. The period's own run comes first, then any that it changed."""
    rules = load_rules(period.first_day, overlay)
    if period.kind == "month":
        inputs = validate(read_source(source, period), rules)
        return [months.record_month(engine, inputs, rules, review, is_unattended=is_unattended)]
    opening = fetch(engine, days.opening_surplus, period.first_day)
    result = compute(period, source, rules, opening)
    if review:
        review(result)
    return days.record_day(engine, result, opening, is_unattended=is_unattended)


def recompute(connection: Connection, run: Run) -> Result:
    """A run recalculated from what it stored, with each charge's calculation."""
    if run.period.kind == "month":
        return months.recompute_month(connection, run)
    return days.recompute_day(connection, run, run.opening_surplus)


def omissions_of(connection: Connection, run: Run) -> pl.DataFrame:
    """See `Result.omissions`. A run of version 0.1 did not store them."""
    stored = load_report(connection, run, OMISSIONS)
    return recompute(connection, run).omissions if stored is None else stored


def check_locations(
    source: str, rules: str | None, day: date, *, may_return: bool = False
) -> tuple[str, str | None]:
    """Reports at once an error that every day would have, and gives paths that hold in any process.

    With `may_return`, a source that is merely out of reach passes.
    """
    with suppress(*([OutageError] if may_return else [])):
        open_source(source)
    load_rules(day, rules or None)
    return str(Path(source).absolute()), str(Path(rules).absolute()) if rules else None
