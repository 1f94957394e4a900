"""Times `settlement invoice` on a month of NYISO's size, and one participant's statements.

    python benchmarks/invoices.py

The lines are seeded random figures put straight into a temporary ledger, since only their number
and shape matter here: 700 resources, 400 participants and 100,000 lines a day.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
import sqlalchemy as sa

from schemas.catalog import TABLES
from schemas.results import LINE_KEY, LINE_TYPES
from settlement.calculation import NO_SURPLUS, Result
from settlement.documents.files import FORMS
from settlement.documents.statements import render_statement
from settlement.exact import from_units
from settlement.inputs import Inputs
from settlement.ledger.database import open_ledger, reading, writing
from settlement.ledger.embedded import EmbeddedPostgres
from settlement.ledger.recording import record_run
from settlement.periods import Period
from settlement.rulebook.loader import load_rules

MONTH = Period.parse("2024-07")
RESOURCES, SUPPLIERS, LOADS = 700, 140, 260
SUPPLIED = (
    "spin_day_ahead",
    "spin_balancing",
    "reserve30_day_ahead",
    "regulation_day_ahead",
    "regulation_balancing",
)
CHARGED = ("reserve_charge", "regulation_charge")


def made_up_day(period: Period, random: np.random.Generator) -> Result:
    accounts = [
        (f"GEN{unit % SUPPLIERS:03}", f"UNIT{unit:03}", charge, 1)
        for unit in range(RESOURCES)
        for charge in SUPPLIED + ("regulation_movement",) * (unit % 4 == 0)
    ] + [(f"LSE{load:03}", "", charge, -1) for load in range(LOADS) for charge in CHARGED]
    keys = pl.DataFrame(accounts, [*LINE_KEY[:3], "sign"], orient="row").join(
        pl.DataFrame({"period_start": period.hours}), how="cross"
    )
    lines = keys.with_columns(
        quantity=from_units(pl.lit(random.integers(1, 10**6, keys.height)), 4),
        amount=from_units(pl.lit(random.integers(1, 10**5, keys.height)) * pl.col("sign"), 2),
    )
    participants = keys.select(pl.col("participant").unique()).with_columns(
        name=pl.format("Made-Up Company {} LLC", "participant")
    )
    return Result(
        inputs=Inputs(period, {"participants": TABLES["participants"].complete(participants)}),
        rules=load_rules(period.first_day),
        lines=lines.select(LINE_TYPES.names()).sort(LINE_KEY),
        prices=None,
        reports={},
        terms={},
        notices=(),
        recovered_pools=frozenset(),
        opening_surplus=NO_SURPLUS,
        closing_surplus=NO_SURPLUS,
    )


def fill(engine: sa.Engine, days: int) -> int:
    random = np.random.default_rng(1)
    count = 0
    for day in MONTH.days[:days]:
        with writing(engine) as connection:
            result = made_up_day(Period.day(day), random)
            count += record_run(connection, result, "settled").run.line_count
    return count


def time_statements(engine: sa.Engine) -> None:
    """Each is another supplier's, so that no cache holds its figures."""
    for period in (Period.day(MONTH.first_day), MONTH):
        for form in FORMS:
            seconds = []
            for supplier in range(11):
                start = time.perf_counter()
                with reading(engine) as connection:
                    render_statement(connection, period, f"GEN{supplier:03}", form)
                seconds.append(time.perf_counter() - start)
            median = statistics.median(seconds) * 1000
            print(f"A {period.kind}'s statement of five resources as {form}: {median:.0f} ms")


def time_invoices(days: int) -> None:
    closing = str(MONTH.days[days - 1])
    command = [sys.executable, "-m", "flows", "invoice", "--through", closing, "--format", "csv"]
    before = os.times()
    listing = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    after = os.times()
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    print(
        f"{len(listing.splitlines()) - 1} invoices in {len(FORMS)} forms, stored and written out:"
        f" {after.elapsed - before.elapsed:.1f} s ({cpu:.1f} s of CPU outside Postgres)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=31, choices=range(1, 32), metavar="1-31")
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as home:
        os.environ.pop("SETTLEMENT_DATABASE_URL", None)
        os.environ["SETTLEMENT_HOME"] = home
        try:
            with open_ledger() as engine:
                print(f"{fill(engine, days):,} lines in {days} days, on {os.cpu_count()} cores")
                time_statements(engine)
            time_invoices(days)
        finally:
            EmbeddedPostgres(Path(home)).stop()


if __name__ == "__main__":
    main()
