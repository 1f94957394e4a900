"""A day of NYISO's size, beside the floor and the plain Python calculation."""

import csv
import sys
from pathlib import Path

import polars as pl

from benchmarks.harness import (
    Timing,
    floor,
    new_ledger,
    report,
    rows_in,
    sample,
    scratch,
    settlement,
    timed,
    typical,
)

DAYS = [f"2024-07-0{n}" for n in range(1, 6)]
KEPT = ("participant", "resource", "charge", "period_start", "amount")


def main() -> None:
    with scratch() as folder, new_ledger():
        source = sample(folder / "all", DAYS[0], DAYS[2], 700, core_only=False)
        every_table = typical(settlement("settle", day, "--source", source) for day in DAYS[:3])
        report(f"settle with bids and guarantees ({rows_in(source, DAYS[0]):,} rows)", every_table)

    with scratch() as folder:
        source = sample(folder / "core", DAYS[0], DAYS[-1], 700, core_only=True)
        report("Rows in", f"{rows_in(source, DAYS[0]):,}")
        with new_ledger() as url:
            _beside_floor("rows in order", source, url)
        _shuffle_rows(source)
        with new_ledger() as url:
            _beside_plain_python(source, _beside_floor("rows shuffled", source, url))


def _beside_floor(how: str, source: Path, url: str) -> Timing:
    settles, floors = [], []
    for day in DAYS:
        settles.append(settlement("settle", day, "--source", source))
        [run] = csv.DictReader(settlement("runs", day, "--format", "csv").out.splitlines())
        floors.append(floor(source, day, url, run["lines"]))
    ours, least = typical(settles), typical(floors)
    report("Floor", least)
    report(f"settle, {how}", ours, "1,000 MB")
    report("settle over floor", f"{ours.seconds / least.seconds:.2f} times", "2.5")
    return ours


def _shuffle_rows(source: Path) -> None:
    """The sample's rows are in the ledger's own order, which another program's need not be."""
    for path in source.rglob("*.csv"):
        rows = pl.read_csv(path, infer_schema=False)
        rows.sample(fraction=1, shuffle=True, seed=1).write_csv(path)


def _beside_plain_python(source: Path, ours: Timing) -> None:
    listed = settlement("lines", DAYS[0], "--format", "csv").out.splitlines()
    lines = {tuple(row[name] for name in KEPT) for row in csv.DictReader(listed)}
    plain = timed(sys.executable, "-m", "benchmarks.plain", source, DAYS[0])
    report("Plain Python", plain)
    report("Plain Python over settle", f"{plain.seconds / ours.seconds:.1f} times")
    if lines != set(map(tuple, csv.reader(plain.out.splitlines()))):
        sys.exit("The plain calculation gives other lines.")
    report("Identical lines", f"{len(lines):,}")
