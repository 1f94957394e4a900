"""A month of NYISO's size in a new ledger: its backfill, invoices and portal."""

from benchmarks import portal
from benchmarks.harness import (
    floor,
    ledger_megabytes,
    new_ledger,
    report,
    sample,
    scratch,
    settlement,
    typical,
)
from benchmarks.lock import lock_watched

MONTH, FIRST, LAST, DAYS = "2024-07", "2024-07-01", "2024-07-31", 31


def main() -> None:
    with scratch() as folder, new_ledger() as url:
        source = sample(folder / "source", FIRST, LAST, 700, core_only=True)
        least, empty = (
            typical(floor(source, LAST, url, 100_000) for _ in range(5)),
            ledger_megabytes(url),
        )
        report("Floor", least)
        backfill = settlement("backfill", MONTH, "--source", source)
        report("Backfill, with a first start of Prefect", backfill)
        report("Per day, over floor", f"{backfill.seconds / DAYS / least.seconds:.2f} times", "1.3")
        report("Storage per day", f"{(ledger_megabytes(url) - empty) / DAYS:.1f} MB")
        with lock_watched(url) as held:
            invoiced = settlement("invoice", MONTH, "--format", "csv")
        count = len(invoiced.out.splitlines()) - 1
        report(f"{count} invoices, in four formats", invoiced, "30 s for 400")
        report("They hold the writer's lock for", f"{sum(held.values()):.1f} s", "5 s")
        portal.main(["--month", MONTH, "--floor", str(least.seconds)])
