"""A day ten times NYISO's size, beside one of its own size."""

from benchmarks.harness import new_ledger, report, rows_in, sample, scratch, settlement

DAY = "2024-07-01"


def main() -> None:
    timings = []
    for resources in (700, 7000):
        with scratch() as folder, new_ledger():
            source = sample(folder / "source", DAY, DAY, resources, core_only=True)
            timings.append(settlement("settle", DAY, "--source", source))
            report(f"settle {rows_in(source, DAY):,} rows", timings[-1])
    report("Ten times the size", f"{timings[1].seconds / timings[0].seconds:.1f} times", "10; 3 GB")
