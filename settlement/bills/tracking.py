"""Follows each finding from one check to the next, by the lines that it had."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from schemas.columns import INSTANT, MONEY
from schemas.results import LINE_KEY
from settlement.ledger.bills import StoredFinding
from settlement.reconcile.findings import findings_of
from settlement.reconcile.reconciliation import BillCheck

KEY = ("resource", "charge", "period_start")
LINES = pl.Schema(
    {
        "finding": pl.Int64(),
        "resource": pl.String(),
        "charge": pl.String(),
        "period_start": INSTANT,
        "difference": MONEY,
    }
)
NOT_CHECKED_NOW = "Some of its lines cannot be checked now, so they are shown as they last were."
_ZERO = Decimal("0.00")

LineId = tuple[str, str, datetime]


class _Member(NamedTuple):
    finding: int
    difference: Decimal


@dataclass(frozen=True)
class LastCheck:
    findings: Sequence[StoredFinding]
    lines: pl.DataFrame
    is_same_version: bool
    common_keys: Callable[[pl.DataFrame], pl.DataFrame]
    """Puts rows under keys that both checks can give, if one adds up what the other lists."""


NO_CHECK = LastCheck((), LINES.to_frame(), True, lambda rows: rows)


def track(
    found: BillCheck, last: LastCheck, check_id: int, new_ids: Iterator[int]
) -> tuple[list[StoredFinding], pl.DataFrame]:
    """Every finding of the period so far, and the lines by which each is known."""
    earlier = last.common_keys(last.lines).sort("finding").group_by(KEY, maintain_order=True)
    sums = earlier.agg(pl.first("finding"), pl.sum("difference"))
    before: dict[LineId, _Member] = {row[:3]: _Member(*row[3:]) for row in sums.iter_rows()}
    now = found.incidents.join(found.differences.select(*LINE_KEY, "difference"), on=LINE_KEY)
    now = now.sort("id", *KEY)
    keys: list[LineId] = last.common_keys(now).select(KEY).rows()
    ids = pl.Series("id", _ids(now["id"].to_list(), keys, before, new_ids), pl.Int64)
    now = now.with_columns(ids)
    unchecked = set(last.common_keys(found.not_checked).select(KEY).rows())
    # A line that can no longer be checked has not been fixed.
    held = {key: line for key, line in before.items() if key in unchecked and line.difference}

    members: dict[int, list[tuple[LineId, Decimal]]] = defaultdict(list)
    for row in now.select("id", *KEY, "difference").iter_rows():
        members[row[0]].append((row[1:4], row[4]))
    gross_before: dict[int, Decimal] = defaultdict(Decimal)
    recovered: dict[int, Decimal] = defaultdict(Decimal)
    differences: dict[LineId, Decimal] = defaultdict(Decimal)
    for key, difference in zip(keys, now["difference"], strict=True):
        differences[key] += difference
    for key, line in before.items():
        gross_before[line.finding] += abs(line.difference)
        if key in held:
            members[line.finding].append((key, line.difference))
        elif not last.is_same_version:  # or it is our own side that moved
            recovered[line.finding] += differences[key] - line.difference

    described = findings_of(found.differences, now.drop("difference")).rows_by_key(
        "id", named=True, unique=True
    )
    findings = {finding.id: finding for finding in last.findings}
    waiting = {line.finding for line in held.values()}
    for number in sorted(findings.keys() | members.keys()):
        own = [difference for _, difference in members.get(number, ())]
        finding = findings.get(number) or StoredFinding(
            id=number,
            **described[number],
            recovered=_ZERO,
            is_resolved=False,
            opened_in=check_id,
            note=None,
        )
        finding = replace(
            finding,
            **described.get(number, {}),
            recovered=finding.recovered + recovered[number],
            is_resolved=not own,
            opened_in=check_id if sum(map(abs, own)) > gross_before[number] else finding.opened_in,
            note=NOT_CHECKED_NOW if number in waiting else None,
        )
        findings[number] = (
            replace(finding, lines=len(own), difference=sum(own, _ZERO)) if own else finding
        )

    rows = [(number, *key, amount) for number, own in members.items() for key, amount in own]
    # A resolved finding keeps its lines, so that it is known if it comes back.
    rows += [
        (line.finding, *key, _ZERO)
        for key, line in before.items()
        if line.finding not in members and not differences[key]
    ]
    return list(findings.values()), pl.DataFrame(rows, LINES, orient="row")


def _ids(
    incidents: Sequence[int],
    keys: Sequence[LineId],
    before: Mapping[LineId, _Member],
    new_ids: Iterator[int],
) -> list[int]:
    """Each line's finding. An earlier finding goes on in the incident that has most of its lines.
    Where an incident has grown over two findings, each keeps its own lines."""
    earlier = [before[key].finding if key in before else None for key in keys]
    shared = Counter(pair for pair in zip(earlier, incidents, strict=True) if pair[0] is not None)
    incident_of: dict[int | None, int] = {}
    finding_of: dict[int, int] = {}
    for (finding, incident), _ in shared.most_common():
        if finding is not None and incident_of.setdefault(finding, incident) == incident:
            finding_of.setdefault(incident, finding)
    finding_of |= {n: next(new_ids) for n in dict.fromkeys(incidents) if n not in finding_of}
    return [
        finding
        if finding is not None and incident_of[finding] == incident
        else finding_of[incident]
        for finding, incident in zip(earlier, incidents, strict=True)
    ]
