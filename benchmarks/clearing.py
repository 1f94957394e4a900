"""Clears 24 hours of 700 units with given commitment. The target is under 10 s.

Run with `python benchmarks/clearing.py`.
"""

import time
from datetime import date

import polars as pl

from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.sample import sample_tables
from settlement.rulebook.loader import load_rules

DAY = date(2021, 8, 5)
UNITS = 700
TARGET_SECONDS = 10


def main() -> None:
    tables = sample_tables(DAY, load_rules(DAY), UNITS)
    # The sample leaves its gas turbines to the solver. Here they stay off, and offer reserves.
    tables["unit_offers"] = tables["unit_offers"].with_columns(pl.col("committed").fill_null(False))

    started, cpu_started = time.perf_counter(), time.process_time()
    case = read_case(DAY, tables)
    cleared = clear(case)
    seconds, cpu = time.perf_counter() - started, time.process_time() - cpu_started

    print(f"Clearing: {case.resources.height} units, {len(case.hours)} hours, given commitment")
    print(
        f"  read, solve and round: {seconds:.1f} s (target {TARGET_SECONDS} s), {cpu:.1f} s of CPU"
    )
    print(f"  production cost: ${cleared.costs['production_cost'].sum():,}")


if __name__ == "__main__":
    main()
