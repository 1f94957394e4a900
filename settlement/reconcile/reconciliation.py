"""Reconciles a bill with the runs of a period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from schemas.results import LINE_KEY
from settlement.core.errors import InputError, SettlementError
from settlement.core.exact import total
from settlement.core.findings import SAMPLE_NOTICE
from settlement.core.periods import Period
from settlement.explain.settled import Covering
from settlement.reconcile import scope
from settlement.reconcile.advice import advice
from settlement.reconcile.bill.mapping import BillMapping, load_mapping
from settlement.reconcile.bill.model import Bill, charges_in
from settlement.reconcile.bill.reader import read_bill
from settlement.reconcile.bill.starter import guess_columns, starter
from settlement.reconcile.causes.evidence import gather
from settlement.reconcile.causes.incidents import with_causes
from settlement.reconcile.compare import (
    DIFFERS,
    MATCHED,
    NOT_CHECKED,
    STATUSES,
    side_by_side,
    with_split,
)
from settlement.reconcile.coverage import is_beyond, with_coverage
from settlement.reconcile.findings import findings_of
from settlement.reconcile.pass_through import lines_at_given_rates
from settlement.reconcile.versions import OUTCOMES, both_versions
from settlement.sources.files import SourceFile

COLUMNS = (
    *("status", *LINE_KEY, "ours", "theirs", "difference", "from_price", "from_quantity"),
    *("our_quantity", "their_quantity", "our_price", "their_price", "code", "rows"),
    *("cause", "detail", "wants", "unverified", "day", "hour"),
)


class MappingNeededError(SettlementError):
    """The bill is not in our terms. `mapping` is the text of a mapping file to start from."""

    def __init__(self, reason: str, mapping: str) -> None:
        super().__init__(reason, mapping)
        self.reason, self.mapping = reason, mapping

    def __str__(self) -> str:
        return f"{self.reason}\n\n{self.mapping}"


@dataclass(frozen=True, kw_only=True)
class BillCheck:
    covering: Covering
    participants: pl.DataFrame
    """Their rows of `participants`."""
    bill: Bill
    tolerance: Decimal
    ours: pl.DataFrame
    """Our lines under the keys of the comparison. Each keeps its own as `line`."""
    lines: pl.DataFrame
    """`COLUMNS`, the largest difference first."""
    incidents: pl.DataFrame
    """The key of each line that differs, with its finding's `id`, `cause` and `detail`."""
    advice: Sequence[str]
    """For the user. It has no place in a dispute."""
    previous: "BillCheck | None" = None
    """Of an earlier version of the bill."""

    @property
    def period(self) -> Period:
        return self.covering.period

    @cached_property
    def differences(self) -> pl.DataFrame:
        return self.lines.filter(DIFFERS)

    @cached_property
    def findings(self) -> pl.DataFrame:
        """A row for each incident, in order of `id`."""
        return findings_of(self.differences, self.incidents)

    @cached_property
    def not_checked(self) -> pl.DataFrame:
        return self.lines.filter(status=NOT_CHECKED)

    @cached_property
    def versions(self) -> pl.DataFrame | None:
        """The lines of both versions, with `previous, change, outcome, previous_cause`."""
        if self.previous is None:
            return None
        # A true-up of one week neither changes nor fixes the rest of the month.
        billed = self.lines.drop_nulls("theirs")
        beyond = self.previous.lines.filter(is_beyond(self.bill, self.period))
        untouched = beyond.join(billed, on=LINE_KEY, how="anti")
        earlier = self.previous.lines.join(untouched, on=LINE_KEY, how="anti")
        return self.bill.when(both_versions(earlier, self.lines))

    @cached_property
    def changes(self) -> pl.DataFrame | None:
        """Those that changed or differ."""
        if self.versions is None:
            return None
        outcome = pl.col("outcome").cast(pl.Enum(list(OUTCOMES)))
        return self.versions.drop_nulls("outcome").sort(outcome, maintain_order=True)

    @property
    def by_status(self) -> pl.DataFrame:
        """`status, lines, ours, theirs, difference`, with a row for every status."""
        return pl.concat(
            self.lines.filter(status=status).select(
                pl.lit(status).alias("status"),
                pl.len().alias("lines"),
                pl.col("ours", "theirs").sum(),
                pl.when(status != NOT_CHECKED).then(pl.col("difference").sum()),
            )
            for status in STATUSES
        )

    @property
    def billed(self) -> Decimal:
        """The bill's dollars, payments and charges alike."""
        return total(self.lines["theirs"].abs())

    @property
    def checked(self) -> Decimal:
        return self.billed - total(self.not_checked["theirs"].abs())

    @property
    def unbilled(self) -> pl.DataFrame:
        """Our lines that the bill lacks, whether or not that counts as a difference."""
        return self.lines.filter(pl.col("theirs").is_null(), pl.col("status") != MATCHED)

    @cached_property
    def is_sample(self) -> bool:
        codes = (notice.code for run in self.covering.runs for notice in run.notices())
        return SAMPLE_NOTICE.code in codes


def reconcile(
    covering: Covering,
    files: Sequence[SourceFile],
    mapping: Path | str | Mapping[str, Any] | BillMapping | None,
    *,
    participant: str | None,
    tolerance: Decimal,
    previous: Sequence[SourceFile] = (),
) -> BillCheck:
    """With no `mapping`, the bill must be in this program's own terms."""
    period = covering.period
    if mapping is None:
        bill = _read_unmapped(files, covering, participant)
    else:
        bill = read_bill(files, load_mapping(mapping), period)
    found = _compare(bill, covering, participant, tolerance)
    if not previous:
        return found
    earlier = _compare(read_bill(previous, bill.mapping, period), covering, participant, tolerance)
    shared = bill.grains.keys() & earlier.bill.grains.keys()
    if bill.by_resource != earlier.bill.by_resource or any(
        bill.grains[group] != earlier.bill.grains[group] for group in shared
    ):
        raise SettlementError(
            f"{earlier.bill.name} and {bill.name} cannot be compared line by line: one adds up"
            " hours, days or resources that the other keeps apart. Reconcile each on its own."
        )
    return replace(found, previous=earlier)


def _compare(
    bill: Bill, covering: Covering, participant: str | None, tolerance: Decimal
) -> BillCheck:
    bill, participants, resources, own = _both_sides(bill, covering, participant)
    ours = bill.keyed(own.with_columns(line=pl.struct(LINE_KEY)))
    expected = pl.concat([ours.drop("line"), lines_at_given_rates(bill, covering)])
    lines = with_coverage(side_by_side(expected, bill, tolerance), bill, covering, resources)
    evidence = gather(lines.filter(DIFFERS), bill, covering.runs, tolerance)
    lines = with_split(lines.join(evidence.scheduled, on=LINE_KEY, how="left"))
    lines, incidents = with_causes(lines, evidence.trials, bill, tolerance)
    return BillCheck(
        covering=covering,
        participants=participants,
        bill=bill,
        tolerance=tolerance,
        ours=ours,
        lines=_finished(lines, bill),
        incidents=incidents,
        advice=list(advice(lines, bill, own)),
    )


def _both_sides(
    bill: Bill, covering: Covering, participant: str | None
) -> tuple[Bill, pl.DataFrame, set[str], pl.DataFrame]:
    """The bill narrowed to its participants; who they are; their resources; and their lines."""
    participants, resources = scope.reference_data(covering)
    names = scope.whose(bill, covering, participants["participant"], participant)
    is_own = pl.col("participant").is_in(names)
    resources = resources.filter(is_own)
    only = None if names[1:] else names[0]
    lines = pl.concat(run.lines(only) for run in covering.runs)
    return (
        scope.narrowed(bill, covering, names, resources),
        participants.filter(is_own),
        set(resources["resource"]),
        lines.filter(is_own, ~pl.col("charge").is_in(bill.mapping.leave_out)),
    )


def _finished(lines: pl.DataFrame, bill: Bill) -> pl.DataFrame:
    unverified = {
        group: "; ".join(dict.fromkeys(c.unverified for c in charges_in(group) if c.unverified))
        or None
        for group in bill.grains
    }
    rank = pl.when(DIFFERS).then(0).when(pl.col("status") != MATCHED).then(1).otherwise(2)
    return (
        bill.when(lines)
        .with_columns(
            pl.when(DIFFERS).then(pl.col("from_price", "from_quantity")),
            unverified=pl.when(DIFFERS).then(
                pl.col("charge").replace_strict(unverified, return_dtype=pl.String)
            ),
        )
        .sort(rank, -pl.col("difference").abs(), *LINE_KEY)
        .select(COLUMNS)
    )


def _read_unmapped(
    files: Sequence[SourceFile], covering: Covering, participant: str | None
) -> Bill:
    """Rejects a bill whose headers or most of whose codes are not ours, with a mapping for it."""
    try:
        bill = read_bill(files, BillMapping(), covering.period)
        if bill.rows["is_known"].sum() * 2 >= bill.rows.height:
            return bill
        fault = None
    except InputError as error:
        if not error.late:
            raise
        fault = error
    try:
        guessed = read_bill(files, guess_columns(files), covering.period)
    except InputError as error:
        raise (fault or error) if error.late else error from None
    guessed, _, _, ours = _both_sides(guessed, covering, participant)
    reason = fault.problems[0] if fault else f"Most codes of {guessed.name} are not our names."
    raise MappingNeededError(
        f"{reason} Nothing was checked, as the bill needs a mapping.", starter(guessed, ours)
    )
