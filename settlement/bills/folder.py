"""Finds the bills in a folder: the files of one subfolder whose rows are in the same month."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from settlement.core.errors import SettlementError
from settlement.core.findings import FILE, some
from settlement.core.periods import Period
from settlement.ledger.bills import StoredBill
from settlement.pricing.intervals import market_day
from settlement.reconcile.bill.mapping import BillMapping, load_mapping
from settlement.reconcile.bill.model import Bill
from settlement.reconcile.bill.reader import bill_files, read_bill
from settlement.sources.files import MAPPING, SourceFile, is_visible

_ENDINGS = (".csv", ".tsv", ".csv.gz", ".xlsx", ".xlsm", ".xls", ".parquet")
# A file's own rows say which month it is for, so it is first read for one that none is in.
_NO_MONTH = Period.month_of(date(1990, 1, 1))


@dataclass(frozen=True)
class FiledBill:
    month: Period
    paths: list[Path]
    mapping: BillMapping

    @property
    def arrived(self) -> float:
        return max(path.stat().st_mtime for path in self.paths)

    def __str__(self) -> str:
        return f"{some([path.name for path in self.paths], 3)} in {self.paths[0].parent}"


def subfolders(folder: Path) -> Iterator[Path]:
    """The folder itself, and every visible one below it."""
    if not folder.is_dir():
        raise SettlementError(f"The folder of bills, {folder}, is not there.")
    yield folder
    for entry in sorted(folder.iterdir()):
        if entry.is_dir() and not entry.is_symlink() and is_visible(entry.name):
            yield from subfolders(entry)


def new_bills(folder: Path, top: Path, kept: Sequence[StoredBill]) -> list[FiledBill]:
    """Those in `folder` itself whose files are not just those of a version in the ledger."""
    paths = sorted(p for p in folder.iterdir() if _may_be_a_bill(p))
    if not paths:
        return []
    mapping = _mapping_for(folder, top, kept)
    known = {digest: bill.period for bill in kept for digest in bill.digests.values()}
    by_month: dict[Period, dict[Path, str]] = defaultdict(dict)
    for path in paths:
        (file,) = bill_files([path])
        digest = hashlib.sha256(file.read()).hexdigest()
        period = known.get(digest) or _month_of(file, mapping)
        if period and period.kind == "month":
            by_month[period][path] = digest
    versions = [set(bill.digests.values()) for bill in kept]
    return [
        FiledBill(month, list(files), mapping)
        for month, files in by_month.items()
        if set(files.values()) not in versions
    ]


def doubt_about(bill: Bill, before: Bill | None) -> str | None:
    """Why a person should look at the files before they are kept as a version."""
    keys = bill.rows.select(FILE, "resource", "code", "period_start").unique()
    shared = keys.with_columns(is_shared=pl.len().over("resource", "code", "period_start") > 1)
    files = shared.group_by(FILE).agg(pl.col("is_shared").sum() * 2 > pl.len()).filter("is_shared")
    if files.height:
        return (
            f"Most lines of {some(sorted(files[FILE]))} are in another file too, and would count"
            " twice. Give each version of a bill a folder of its own."
        )
    if before is None:
        return None
    lost = sorted(set(before.rows["charge"].unique()) - set(bill.rows["charge"].unique()))
    lost += map(str, sorted(before.days - bill.days))
    return (
        f"It lacks {some(lost)}, which the last version had. Is a file missing?" if lost else None
    )


def _may_be_a_bill(path: Path) -> bool:
    return is_visible(path.name) and path.name.lower().endswith(_ENDINGS) and path.is_file()


def _mapping_for(folder: Path, top: Path, kept: Sequence[StoredBill]) -> BillMapping:
    """The nearest mapping.toml, or else the mapping that was used last."""
    for place in (folder, *folder.parents):
        if (place / MAPPING).is_file():
            return load_mapping(place / MAPPING)
        if place == top:
            break
    last = max((bill.checks[-1] for bill in kept), key=lambda check: check.id, default=None)
    settings: Mapping[str, object] = last.mapping if last else {}
    return load_mapping(settings)


def _month_of(file: SourceFile, mapping: BillMapping) -> Period | None:
    """None for a file with no amounts. A row or two may spill over the month's end."""
    rows = read_bill([file], mapping, _NO_MONTH, is_whole=False).rows
    months = rows.select(market_day("period_start").dt.month_start()).to_series()
    counts = months.value_counts(sort=True).rows()
    if counts and (months.len() - counts[0][1]) * 50 > months.len():
        raise SettlementError(
            f"{file.name} has rows of several months. Add it for each with `settlement bills add`."
        )
    return Period.month_of(counts[0][0]) if counts else None
