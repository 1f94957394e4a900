"""One company's month in memory, beside its floor and a plain script. Each starts Python."""

import sys

from benchmarks.company import MONTH, write_company
from benchmarks.harness import report, scratch, timed, typical

OURS = """
import sys, polars as pl, settlement
lines = settlement.settle_month(sys.argv[2], sys.argv[1]).lines
seconds, cents = pl.col("period_start").dt.epoch("s"), pl.col("amount").to_physical()
listed = lines.select(pl.col("resource").replace("", None), "charge", seconds, cents)
print(listed.write_csv(include_header=False))
"""
FLOOR = """
import pathlib, sys, polars as pl
for path in pathlib.Path(sys.argv[1]).rglob("*.csv"):
    pl.read_csv(path, infer_schema=False)
for path in pathlib.Path(sys.argv[1]).rglob("*.xlsx"):
    pl.read_excel(path, sheet_id=0, infer_schema_length=0)
"""


def main() -> None:
    with scratch() as folder:
        source = write_company(folder)
        programs = ("-c", OURS), ("-c", FLOOR), ("-m", "benchmarks.company_plain")
        rounds = [[timed(sys.executable, *p, source, MONTH) for p in programs] for _ in range(5)]
    ours, floor, plain = map(typical, zip(*rounds, strict=True))
    report("Floor", floor)
    report("settle_month", ours)
    report("settle_month over floor", f"{ours.seconds / floor.seconds:.1f} times", "6")
    report("Plain Python", plain)
    lines, _, expected = (sorted(timing.out.split()) for timing in rounds[0])
    if lines != expected:
        sys.exit("The plain script gives other lines.")
    report("Identical lines", f"{len(lines):,}")
