"""What a charge works from: a period's inputs and rules, and the lines made so far."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

import polars as pl

from schemas.results import LINE_TYPES
from settlement.charges.charge import Charge, sums_of
from settlement.core.findings import Findings, some
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.rulebook.rules import Rules

OWN_DATA = "own_data"
"""The code of the notice on inputs whose mapping names their participant."""


def is_own_data(inputs: Inputs) -> bool:
    """Whether the inputs are one company's data, and so only a part of the market."""
    is_named = any(notice.code == OWN_DATA for notice in inputs.notices)
    return is_named or inputs["participants"].height == 1


@dataclass(kw_only=True)
class Worksheet:
    inputs: Inputs
    rules: Rules
    findings: Findings = field(default_factory=Findings)
    lines: dict[Charge, pl.DataFrame] = field(default_factory=dict)
    reports: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Further results to store with the run, by name."""
    recovered_pools: set[str] = field(default_factory=set)
    """The pools that were shared out in full, and so must balance."""
    wanted: list[tuple[str, str | None]] = field(default_factory=list)
    """Each input that the current charge lacked, with the resource if only that one lacked it."""
    shared_work: dict[object, Any] = field(default_factory=dict, repr=False)

    @property
    def period(self) -> Period:
        return self.inputs.period

    @property
    def is_whole_market(self) -> bool:
        """False in one participant's own ledger, whose loads and lines are only its part."""
        return "market_totals" not in self.inputs and not is_own_data(self.inputs)

    def wants(self, *inputs: str, resources: Iterable[str | None] = (None,)) -> None:
        """Notes tables or columns that the current charge needed and was not given."""
        self.wanted += [(name, resource) for resource in resources for name in inputs]

    def lines_of(self, charges: Iterable[Charge]) -> pl.DataFrame:
        made = [self.lines[charge] for charge in charges if charge in self.lines]
        return pl.concat([LINE_TYPES.to_frame(), *made])

    def in_pool(self, pool: str) -> list[Charge]:
        """The charges whose lines have gone into a pool."""
        return [each for each in self.lines if each.pool == pool and not each.recovers_pool]

    def pooled(self, pool: str) -> pl.DataFrame:
        """The lines that have gone into a pool."""
        return self.lines_of(self.in_pool(pool))

    def pooled_sums(self, pool: str) -> pl.DataFrame:
        """Those lines summed by charge and period. A stored run can give this without its lines."""
        return sums_of(self.pooled(pool))

    def tell_owners(self, rows: pl.DataFrame, code: str, message: str) -> None:
        """A notice to each row's `participant`. `message` may name its columns in braces."""
        for row in rows.iter_rows(named=True):
            self.findings.notice(code, message.format_map(row), row["participant"])

    def tell_each_owner_once(
        self, rows: pl.DataFrame, code: str, message: str, **summaries: pl.Expr
    ) -> None:
        """`message` may name the owner's `{resources}` in `rows`, and any of the `summaries`."""
        if rows.is_empty():
            return
        owners = rows.group_by("participant").agg(pl.col("resource").unique().sort(), **summaries)
        names = pl.Series([some(own) for own in owners["resource"].to_list()], dtype=pl.String)
        self.tell_owners(owners.with_columns(resources=names).sort("participant"), code, message)


Sheet = TypeVar("Sheet", bound=Worksheet)
Work = TypeVar("Work")


def once_per_run(work: Callable[[Sheet], Work]) -> Callable[[Sheet], Work]:
    """For work that several charges share, so that it is done, and gives its notices, once."""

    @wraps(work)
    def shared(sheet: Sheet) -> Work:
        if work not in sheet.shared_work:
            before = len(sheet.wanted)
            sheet.shared_work[work] = work(sheet), sheet.wanted[before:]
        done, wanted = sheet.shared_work[work]
        sheet.wanted += wanted  # every charge that uses the work lacks the same inputs
        return cast(Work, done)

    return shared
