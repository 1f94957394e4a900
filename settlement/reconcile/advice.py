"""For the user alone: signs that the mapping or the files are at fault, and what to ask about."""

from collections.abc import Iterator

import polars as pl

from schemas.results import LINE_KEY
from settlement.core.exact import total
from settlement.core.findings import FILE, some
from settlement.documents.wording import dollars
from settlement.reconcile.bill.model import Bill
from settlement.reconcile.bill.starter import code_entry, match_codes
from settlement.reconcile.compare import NOT_CHECKED

FEWEST_LINES = 3
"""A code needs this many lines before they show anything about it."""


def advice(lines: pl.DataFrame, bill: Bill, ours: pl.DataFrame) -> Iterator[str]:
    """`ours` are our lines under their own keys."""
    yield from _on_the_mapping(lines, bill, ours)
    yield from _on_repeats(lines, bill)


def _on_repeats(lines: pl.DataFrame, bill: Bill) -> Iterator[str]:
    """These show on the bill itself, whatever we could calculate."""
    repeated = lines.filter(pl.col("once") != pl.col("theirs"), status=NOT_CHECKED)
    if repeated.height:
        extra = dollars(total(repeated["theirs"]) - total(repeated["once"]))
        yield (
            f"Some lines that are not checked repeat a row, for {extra} in all. See rows"
            f" {some(repeated.sort('period_start', 'rows')['rows'].to_list(), 4)}."
        )
    if len(bill.digests) > 1:
        files = bill.rows.group_by(*LINE_KEY, "code").agg(pl.col(FILE).n_unique())[FILE]
        if (files > 1).sum() * 2 > files.len():
            yield (
                "Most lines are in more than one file, and their amounts were added up. If one"
                " file replaces another, give the earlier with --previous."
            )


def _on_the_mapping(lines: pl.DataFrame, bill: Bill, ours: pl.DataFrame) -> Iterator[str]:
    """Only where so many lines are wrong in the same way that the mapping is the likelier fault."""
    checked = lines.filter(pl.col("status") != NOT_CHECKED)
    is_flipped = pl.col("cause").eq_missing("sign")
    flipped = checked.filter(is_flipped).height
    if flipped * 2 > checked.height and flipped > 1:
        yield f"{flipped:,} lines differ only in sign. Check `sign` in the mapping file."
    else:
        codes = checked.group_by("code").agg(lines=pl.len(), flipped=is_flipped.sum())
        most = codes.filter(
            pl.col("flipped") * 2 > pl.col("lines"), pl.col("flipped") >= FEWEST_LINES
        )
        for code, count, wrong in most.sort("code").iter_rows():
            yield (
                f"{wrong:,} of the {count:,} lines of code {code} differ only in sign. If the bill"
                " signs it the other way, list it under `opposite_sign` in the mapping file."
            )
    if (shifted := checked.filter(cause="hour_shift").height) * 2 > checked.height:
        yield f"{shifted:,} lines are off by an hour. Check `hours` in the mapping file."
    if not bill.rows["is_known"].all() and (matches := match_codes(bill, ours)):
        entries = [code_entry(code, matches[code]) for code in sorted(matches)]
        yield "\n  ".join(["By their amounts, these belong under [charges]:", *entries])
