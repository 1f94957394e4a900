"""A reconciliation as one HTML page that loads nothing else."""

import base64
import gzip
import json
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from math import isqrt

import polars as pl

from schemas.results import LINE_KEY
from settlement.charges.registry import CHARGES
from settlement.core.exact import total
from settlement.core.version import __version__
from settlement.documents import wording
from settlement.reconcile.causes.model import CAUSES
from settlement.reconcile.compare import DIFFERS, MATCHED, NOT_CHECKED
from settlement.reconcile.reconciliation import BillCheck
from settlement.reconcile.reports import calculations, summary
from settlement.reconcile.versions import OUTCOMES
from settlement.system.templating import templates_in

MOST_LINES_EXPLAINED = 40
SHADES = 4

_SHOWN = (
    *("status", "resource", "charge", "day", "hour", "ours", "theirs", "difference", "cause"),
    *("detail", "wants", "unverified", "our_quantity", "their_quantity", "our_price"),
    *("their_price", "code", "rows", "previous", "outcome", "finding", "x", "y"),
)


@dataclass(frozen=True)
class Cell:
    """One square of the heat map."""

    look: str
    text: str


def report_page(found: BillCheck) -> bytes:
    environment = templates_in("reconcile")
    environment.filters |= {"dollars": wording.dollars, "counted": wording.counted}
    lines = _placed(found)
    findings = sorted(summary.by_finding(found), key=lambda each: -abs(each.amount))
    differences = found.differences["difference"]
    page = environment.get_template("report.html").render(
        found=found,
        name=summary.name_of(found),
        period=wording.long_period(found.period),
        sample=wording.MADE_UP if found.is_sample else "",
        verdict=summary.verdict(found),
        coverage=summary.coverage(found),
        share=summary.share_checked(found),
        against=abs(total(differences.filter(differences < 0))),
        in_favor=total(differences.filter(differences > 0)),
        findings=findings,
        largest=max((abs(group.amount) for group in findings), default=0) or Decimal(1),
        wants=summary.by_want(found),
        true_up=summary.true_up(found),
        outcomes=summary.by_outcome(found),
        picture=_heat_map(lines, found),
        explained=[
            (row, line, " ".join(filter(None, summary.when_of(line, found))))
            for row, line in calculations.explained(found, MOST_LINES_EXPLAINED)
        ],
        data=_packed(lines, found),
        notices=summary.notices(found),
        notes=[wording.SIGNS, summary.SIGNS],
        version=__version__,
    )
    return page.encode()


def _placed(found: BillCheck) -> pl.DataFrame:
    """The lines, with each one's column `x` and row `y` in the heat map."""
    lines = found.versions
    if lines is None:
        lines = found.lines.with_columns(previous=None, outcome=None)
    numbers = found.incidents.select(*LINE_KEY, finding="id")
    lines = lines.join(numbers, on=LINE_KEY, how="left", maintain_order="left")
    who = pl.col("resource").replace("", "All")
    day = pl.col("day").str.slice(8).str.strip_chars_start("0").replace("", "Month")
    hour = pl.col("hour").str.replace(" E[DS]T$", "").fill_null("Day")
    if found.period.kind == "day":
        return lines.with_columns(x=hour, y=who)
    return lines.with_columns(x=day, y=hour if found.bill.grain == "hour" else who)


def _heat_map(lines: pl.DataFrame, found: BillCheck) -> dict[str, object]:
    """Days across and hours down; or for one day, hours across and resources down."""
    size, status = pl.col("difference").filter(DIFFERS), pl.col("status")
    sums = lines.group_by("x", "y").agg(
        net=size.sum(),
        size=size.abs().sum(),
        differing=DIFFERS.sum(),
        unchecked=(status == NOT_CHECKED).sum(),
        matched=(status == MATCHED).sum(),
    )
    largest = max(sums["size"], default=0)
    cells = {}
    for x, y, net, size_of, differing, unchecked, matched in sums.iter_rows():
        said = [f"{matched:,} matched"] + ([f"{unchecked:,} not checked"] if unchecked else [])
        look = "unchecked" if unchecked else "agrees"
        if differing:
            said.insert(0, f"{differing:,} differing by {wording.dollars(net)}")
            # By the square root, so that one large difference does not wash out the rest.
            shade = 1 + isqrt(int(size_of * (SHADES - 1) ** 2 / largest))
            look = f"{'favor' if net > 0 else 'against'} shade{shade}"
        cells[x, y] = Cell(look, ", ".join(said))
    names = _by_time(found) if found.bill.grain == "hour" else []
    hours = [name.removesuffix(" EDT").removesuffix(" EST") for name in names]
    days = [str(day.day) for day in found.period.days]
    across, down = (hours, []) if found.period.kind == "day" else (days, hours)
    return {
        "columns": _axis(across, lines["x"]),
        "rows": _axis(sorted(set(down), key=_number), lines["y"]),
        "cells": cells,
    }


def _by_time(found: BillCheck) -> list[str]:
    return [name for _, name in sorted(found.bill.hour_names.items())]


def _number(hour: str) -> int:
    return int("".join(filter(str.isdigit, hour)))


def _axis(expected: Iterable[str], used: pl.Series) -> list[str]:
    return list(dict.fromkeys([*expected, *used.unique().sort()]))


def _packed(lines: pl.DataFrame, found: BillCheck) -> str:
    """The lines and their calculation, for the page's script. Unpacked, a month's is about 10
    MB."""
    numbered = lines.select(LINE_KEY).with_row_index()
    calculation = []
    for parts in calculations.parts(found):
        charge, own = CHARGES[parts.charge], parts.lines.join(numbered, on=LINE_KEY)
        calculation.append(
            {
                "title": charge.title,
                "formula": charge.formula,
                "source": charge.source,
                "columns": parts.columns,
                "parts": dict(own.select("index", "parts").iter_rows()),
            }
        )
    cells = lines.select(pl.col(_SHOWN).cast(pl.String))
    data = {
        "columns": _SHOWN,
        "lines": cells.rows(),
        "calculation": calculation,
        "titles": CAUSES | OUTCOMES,
    }
    packed = gzip.compress(json.dumps(data, separators=(",", ":")).encode(), 5, mtime=0)
    return base64.b64encode(packed).decode()
