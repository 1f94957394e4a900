"""Clears 700 units with given commitment: 24 hours ahead, and then 288 intervals in real time,
with a look-ahead commitment every 15 minutes.

Run with `python -m benchmarks clearing`.
"""

import time
from datetime import date

import polars as pl

from benchmarks.harness import report, scratch, settlement
from settlement.market_design.clearing.outcome import clear
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.sample import sample_tables
from settlement.market_design.folder import write_template
from settlement.rulebook.loader import load_rules

DAY = date(2021, 8, 5)
UNITS = 700


def main() -> None:
    tables = sample_tables(DAY, load_rules(DAY), UNITS)
    # The sample leaves its gas turbines to the solver. Here they stay off until real time.
    is_off = pl.col("committed").is_null() & (pl.col("min_mw") >= 0)
    tables["unit_offers"] = tables["unit_offers"].with_columns(
        committed=pl.when(is_off).then(False).otherwise("committed")
    )

    started = time.perf_counter()
    clear(read_case(DAY, tables)).costs  # noqa: B018  (the frames are made when asked for)
    report(f"Day-ahead, {UNITS} units", f"{time.perf_counter() - started:.1f} s", "10 s")

    with scratch() as folder:
        write_template(folder / "offers", "clear", tables)
        options = ("--real-time", "--source", folder / "offers", "--out", folder / "out")
        whole = settlement("study", "clear", DAY, *options)
    report("study clear --real-time, with its bills and report", whole, "120 s, 2,000 MB")


if __name__ == "__main__":
    main()
