"""A year of NYISO's size through the real flows, and then its audit, backup, restore and portal.

    python -m benchmarks year

Each month's inputs are made, settled, invoiced, paid, trued up and dropped in turn. It takes over
an hour, and 20 GB of disk. Run as `python -m benchmarks.year --keep DIR`, it keeps its ledger and
figures there, and goes on after the last month that it finished.
"""

import argparse
import csv
import json
import os
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import astuple, replace
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

from benchmarks import portal
from benchmarks.harness import (
    Timing,
    floor,
    ledger_megabytes,
    new_ledger,
    report,
    sample,
    scratch,
    settlement,
    typical,
)
from flows.hosting.runtime import use_prefect
from settlement.core.periods import ONE_DAY, Period
from settlement.sample.correction import correct_meter

MONTHS = [Period.parse(f"2023-{number:02}") for number in range(1, 13)]
MOST_GROWTH = 1.5
_CORRECTED_DAYS = (4, 14, 24)

Steps = dict[str, Timing]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keep", type=Path, metavar="DIR")
    parser.add_argument("--months", type=int, choices=range(1, 13), default=12)
    parser.add_argument("--resources", type=int, default=700)
    parser.add_argument("--months-only", action="store_true", help="stop before the audit")
    options = parser.parse_args(arguments)
    months = MONTHS[: options.months]
    with ExitStack() as stack:
        folder = (options.keep or stack.enter_context(scratch())).absolute()
        url = stack.enter_context(new_ledger(folder / "home"))
        figures = [_month_once(month, folder, url, options.resources) for month in months]
        _report_growth(figures[0], figures[-1])
        if not options.months_only:
            _use_the_ledger(months[-1], figures[-1]["floor"], folder, url)


def _month_once(month: Period, folder: Path, url: str, resources: int) -> Steps:
    kept = folder / f"{month}.json"
    if not kept.exists():
        # One server for the year, as an operator has. Commands find it through the environment.
        use_prefect(Path(os.environ["SETTLEMENT_HOME"]))
        steps = _month(month, folder / "month", url, resources)
        shutil.rmtree(folder / "month")
        kept.write_text(json.dumps({name: astuple(t)[:3] for name, t in steps.items()}))
    steps = {name: Timing(*figures) for name, figures in json.loads(kept.read_text()).items()}
    for name, timing in steps.items():
        report(f"{month} {name}", timing)
    return steps


def _month(month: Period, folder: Path, url: str, resources: int) -> Steps:
    first, last = month.first_day, month.last_day
    source = sample(folder / "source", str(first), str(last), resources, core_only=True)
    from_source, steps = ("--source", source), {}
    steps["floor"] = typical(floor(source, str(last), url, 100_000) for _ in range(3))

    backfilled = month.days[:-2]
    backfill = settlement("backfill", first, backfilled[-1], *from_source)
    steps["backfill, per day"] = replace(
        backfill,
        seconds=backfill.seconds / len(backfilled),
        cpu_seconds=backfill.cpu_seconds / len(backfilled),
    )
    steps["settle a day"] = settlement("settle", last - ONE_DAY, *from_source)
    steps["a nightly run, with statements"] = settlement(
        *("schedule", "--once", "--since", last - ONE_DAY, "--through", last, *from_source),
        *("--retries", 0, "--form", "csv", "--outbox", folder / "outbox"),
    )
    steps["settle the month"] = settlement("settle", month, *from_source)
    steps["invoices"] = _invoice(month, folder, days_later=5)
    steps["payments"] = settlement("books", "import", _bank_file(steps["invoices"].out, folder))

    # The differences go on the next month's invoices, with interest.
    for day in _CORRECTED_DAYS:
        correct_meter(source / str(month.days[day]), "LSE01")
    steps["true-up"] = settlement("backfill", month, *from_source)
    steps["status"] = settlement("status", may_fail=True)  # it does, as the year is long past
    statement = ("--participant", "GEN01", "--out", folder / "statement.pdf")
    steps["a month's statement"] = settlement("statement", month, *statement)
    return steps


def _invoice(month: Period, folder: Path, days_later: int) -> Timing:
    dated = month.last_day + timedelta(days_later)
    return settlement(
        "invoice", month, "--date", dated, "--out", folder / "invoices", "--format", "csv"
    )


def _bank_file(listing: str, folder: Path) -> Path:
    """Each invoice is paid as it falls due, but one in twenty stays open."""
    with (path := folder / "bank.csv").open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["date", "reference", "invoice", "amount"])
        for invoice in csv.DictReader(listing.splitlines()):
            number, received = int(invoice["number"]), -Decimal(invoice["total"])
            if number % 20 and received:
                rows.writerow([invoice["due_on"], f"WIRE-{number}", number, received])
    return path


def _report_growth(first: Steps, last: Steps) -> None:
    print(f"\n{'The last month over the first':<32}{'time':>8}{'CPU':>8}{'memory':>8}")
    for name in first:
        growth = [
            now / then
            for then, now in zip(*(astuple(s[name])[:3] for s in (first, last)), strict=True)
        ]
        verdict = f"  over {MOST_GROWTH}" if max(growth) > MOST_GROWTH else ""
        print(f"{name:<32}{''.join(f'{ratio:8.2f}' for ratio in growth)}{verdict}", flush=True)


def _use_the_ledger(last_month: Period, least: Timing, folder: Path, url: str) -> None:
    report("The last true-up's invoices", _invoice(last_month, folder, days_later=35))
    report("The ledger", f"{ledger_megabytes(url):,.0f} MB")
    report("verify", settlement("verify", aloud=True))
    portal.main(["--month", str(last_month), "--floor", str(least.seconds)])
    with scratch() as spare:
        backup = spare / "ledger.zip"
        report("db backup", settlement("db", "backup", backup, aloud=True))
        report("The backup", f"{backup.stat().st_size / 2**20:,.0f} MB")
        books = _books()
        with new_ledger():
            report("db restore", settlement("db", "restore", backup, aloud=True))
            report(
                "verify of the last month, restored", settlement("verify", last_month, aloud=True)
            )
            if _books() != books:
                raise SystemExit("The restored ledger has other runs or balances.")


def _books() -> list[str]:
    return [settlement(*listing).out for listing in (["runs"], ["books", "balances"])]


if __name__ == "__main__":
    main()
