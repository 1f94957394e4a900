"""A day of generation control for 60 regulating units: 14,400 cycles, settled and reported.

Run with `python -m benchmarks.agc`.
"""

from datetime import date
from pathlib import Path

import polars as pl

from benchmarks.harness import report, scratch, settlement
from settlement.market_design.clearing import outcome, settlement_export
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.real_time.market import clear_in_real_time
from settlement.market_design.clearing.sample import sample_tables
from settlement.market_design.folder import write_template
from settlement.rulebook.loader import load_rules

DAY = date(2024, 7, 16)
UNITS, REGULATORS, AWARD_MW = 220, 60, 4


def write_source(folder: Path) -> None:
    """A cleared day in which the same 60 units hold all the regulation, and another trips."""
    tables = sample_tables(DAY, load_rules(DAY), UNITS)
    able = tables["resources"].drop_nulls("regulation_rate").sort("regulation_rate")
    regulates = pl.col("resource").is_in(able["resource"].tail(REGULATORS).implode())
    tables["unit_offers"] = tables["unit_offers"].with_columns(
        pl.col("committed").fill_null(False),
        regulation_price=pl.when(regulates).then("regulation_price"),
        regulation_mw=pl.when(regulates).then(AWARD_MW),
    )
    tables["requirements"] = tables["requirements"].with_columns(required_mw=REGULATORS * AWARD_MW)
    cleared = clear_in_real_time(outcome.clear(read_case(DAY, tables)))
    source = settlement_export.source_tables(cleared) | settlement_export.controller_tables(cleared)
    write_template(folder, "agc", source)


def main() -> None:
    with scratch() as folder:
        write_source(folder / "source")
        for name, source, out in (("in a loop", "source", "loop"), ("replayed", "loop", "replay")):
            timing = settlement(
                "study", "agc", DAY, "--source", folder / source, "--out", folder / out
            )
            count = pl.read_csv(folder / out / "regulators.csv").height
            report(f"Control of {count} regulating units, {name}", timing, "20 s, 2,000 MB")


if __name__ == "__main__":
    main()
