"""The line being explained, with all that its sections draw on."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import polars as pl

from settlement.charges.charge import Charge, sums_of
from settlement.charges.result import Result
from settlement.core.inputs import Inputs
from settlement.core.line_key import LineKey
from settlement.core.periods import NEW_YORK, ONE_HOUR, Period
from settlement.pricing.intervals import hour_of
from settlement.rulebook.rules import Rules

WITHHELD = "(withheld)"


@dataclass(frozen=True, kw_only=True)
class LineInputs:
    """As much of a run as one line needs. Of the other resources' rows and lines it may hold none,
    unless the line is a load's."""

    inputs: Inputs
    all_resources: pl.DataFrame
    rules: Rules
    prices: pl.DataFrame | None
    terms: pl.DataFrame | None
    """The calculation of the line's charge."""
    report: Callable[[str], pl.DataFrame | None]
    lines: Callable[[Collection[str]], pl.DataFrame]
    """Of the charges named."""
    sums: Callable[[Collection[str]], pl.DataFrame]
    """The same for all participants, as `sums_of` gives them."""

    @classmethod
    def of_whole_run(cls, result: Result, charge: str) -> Self:
        def lines(charges: Collection[str]) -> pl.DataFrame:
            return result.lines.filter(pl.col("charge").is_in(list(charges)))

        return cls(
            inputs=result.inputs,
            all_resources=result.inputs["resources"],
            rules=result.rules,
            prices=result.prices,
            terms=result.terms.get(charge),
            report=result.reports.get,
            lines=lines,
            sums=lambda charges: sums_of(lines(charges)),
        )


@dataclass(frozen=True)
class Subject:
    key: LineKey
    charge: Charge
    evidence: LineInputs
    for_participant: bool
    """The reader is the line's participant, and may learn nothing of any other."""

    @property
    def period(self) -> Period:
        return self.evidence.inputs.period

    @cached_property
    def terms(self) -> pl.DataFrame:
        """The rows of the charge's calculation that make up this line, in time order."""
        key, terms = self.key, self.evidence.terms
        if terms is None:
            return pl.DataFrame()
        resource = pl.col("resource") if "resource" in terms.columns else pl.lit("")
        own = terms.filter(
            resource == key.resource, participant=key.participant, period_start=key.period_start
        )
        if self.for_participant:
            others = pl.selectors.string().exclude("participant", "resource")
            own = own.with_columns(others.replace(dict.fromkeys(self._others, WITHHELD)))
        order = own.select(pl.selectors.temporal(), pl.selectors.string()).columns
        return own.sort(order, maintain_order=True)

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """`terms` as Python values."""
        return self.terms.to_dicts()

    @property
    def span(self) -> tuple[datetime, datetime]:
        """When the line's hour, day or month starts and ends."""
        start = self.key.period_start
        if self.charge.grain == "hour":
            return start, start + ONE_HOUR
        day = start.astimezone(NEW_YORK).date()
        return start, (Period.day(day) if self.charge.grain == "day" else Period.month_of(day)).end

    @cached_property
    def hours(self) -> list[datetime]:
        """The hours in which the line has parts: all of its own, unless the calculation says."""
        if self.has("hour_start"):
            return self.terms["hour_start"].drop_nulls().unique().to_list()
        if self.has("interval_end"):
            return self.terms.select(hour_of(pl.col("interval_end")).unique()).to_series().to_list()
        start, end = self.span
        return [hour for hour in self.period.hours if start <= hour < end]

    @cached_property
    def resource(self) -> dict[str, Any]:
        """The resource's row of `resources`; empty for a load's line."""
        rows = self.evidence.all_resources.filter(
            resource=self.key.resource, participant=self.key.participant
        )
        return rows.row(-1, named=True) if rows.height else {}

    @cached_property
    def own_resources(self) -> list[str]:
        resources = self.evidence.all_resources
        return resources.filter(participant=self.key.participant)["resource"].to_list()

    def discreet(self, text: str) -> str:
        """For a participant, `text` with every other participant's and resource's id left out."""
        if self.for_participant:
            for other in self._others:
                if other in text:
                    word = rf"(?<![^\W_]){re.escape(other)}(?![^\W_])"
                    text = re.sub(word, WITHHELD, text)
        return text

    @cached_property
    def _others(self) -> list[str]:
        participants = self.evidence.inputs["participants"]
        ids = {*participants["participant"], *self.evidence.all_resources["resource"]}
        return sorted(ids - {self.key.participant, *self.own_resources}, key=len, reverse=True)

    def has(self, *columns: str) -> bool:
        return set(columns) <= set(self.terms.columns)
