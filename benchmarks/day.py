"""A day of NYISO's size, beside the floor and the plain Python calculation."""

import csv
import sys

from benchmarks.harness import (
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
    report("--help", typical(settlement("--help") for _ in range(7)), "0.3 s")
    with scratch() as folder, new_ledger() as url:
        source = sample(folder / "core", DAYS[0], DAYS[-1], 700, core_only=True)
        settles, floors = [], []
        for day in DAYS:
            settles.append(settlement("settle", day, "--source", source))
            count = next(
                csv.DictReader(settlement("runs", day, "--format", "csv").out.splitlines())
            )["lines"]
            floors.append(floor(source, day, url, count))
        ours, least = typical(settles), typical(floors)

        listed = settlement("lines", DAYS[0], "--format", "csv").out.splitlines()
        lines = {tuple(row[name] for name in KEPT) for row in csv.DictReader(listed)}
        plain = timed(sys.executable, "-m", "benchmarks.plain", source, DAYS[0])
        are_identical = lines == set(map(tuple, csv.reader(plain.out.splitlines())))

        report("Rows in, lines out", f"{rows_in(source, DAYS[0]):,}; {len(lines):,}")
        report("Floor", least)
        report("settle", ours, "1,000 MB")
        report("settle over floor", f"{ours.seconds / least.seconds:.1f} times", "3, aim 2")
        report("Plain Python", plain)
        report("Plain Python over settle", f"{plain.seconds / ours.seconds:.1f} times", "10")
        report("Lines identical", are_identical)
        if not are_identical:
            sys.exit("The plain calculation gives other lines.")

    with scratch() as folder, new_ledger():
        source = sample(folder / "all", DAYS[0], DAYS[2], 700, core_only=False)
        every_table = typical(settlement("settle", day, "--source", source) for day in DAYS[:3])
        report(f"settle with bids and guarantees ({rows_in(source, DAYS[0]):,} rows)", every_table)
