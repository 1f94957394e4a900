"""Calculates only what one line of a stored day needs: its charge, for its resource.

No charge has to say what it needs. Its own `terms` run on a `Day` that reads each table when it is
first used, and takes the lines of the charges before it from the ledger. Should that not come to
the stored amount, `explain` computes the whole run, so an excerpt never raises a false alarm.
"""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from itertools import takewhile

import polars as pl

from settlement.charges.charge import Charge
from settlement.charges.day import Day
from settlement.charges.registry import BY_PERIOD
from settlement.charges.worksheet import Worksheet
from settlement.core.errors import SettlementError
from settlement.core.line_key import LineKey
from settlement.explain.subject import LineInputs
from settlement.ledger import runs
from settlement.ledger.excerpts import RunFrames
from settlement.pipeline import calculation


def excerpt(frames: RunFrames, key: LineKey) -> LineInputs:
    """Raises a `SettlementError` if the line's own rows are rejected, or are not enough."""
    day = _Excerpt(frames, key)
    charge = next((each for each in BY_PERIOD["day"] if each.name == key.charge), None)
    terms = charge.terms(day) if charge else None
    day.findings.raise_problems(day.period)
    return LineInputs(
        inputs=day.inputs,
        all_resources=day.market["resources"],
        rules=day.rules,
        prices=day.prices if key.resource else None,
        terms=terms,
        report=lambda name: day.reports[name] if name in day.reports else frames.report(name),
        lines=day.stored_lines,
        sums=day.stored_sums,
    )


class _Excerpt(Day):
    """A stored day as one charge found it, with only one resource unless the line is a load's."""

    def __init__(self, frames: RunFrames, key: LineKey) -> None:
        self._frames, self._key = frames, key
        self._connection, self._run, self._once = frames.connection, frames.run, frames.cache.once
        self._earlier = list(takewhile(lambda each: each.name != key.charge, BY_PERIOD["day"]))
        self.market = frames.inputs()
        rules = self._once("rules", lambda: runs.load_run_rules(self._connection, self._run))
        # Not `Day`'s own, which wants the prices at once.
        Worksheet.__init__(self, inputs=frames.inputs(key.resource), rules=rules)
        self.opening_surplus = self.closing_surplus = self._run.opening_surplus
        self.not_made = {}

    @cached_property
    def prices(self) -> pl.DataFrame:  # type: ignore[override]
        """From everyone's rows, as any supplier may have set a price."""
        return self._once("prices", lambda: calculation.price(self.market, self.rules, None).prices)

    def is_given(self, need: str) -> bool:
        return super().is_given(need) or self.holds(self.market, need)

    def across_resources(self, report: str, work: Callable[[Day], pl.DataFrame]) -> pl.DataFrame:
        if (stored := self._frames.report(report)) is None:
            raise SettlementError(f"{self._run} has no {report} report.")
        return stored

    def lines_of(self, charges: Iterable[Charge]) -> pl.DataFrame:
        return self.stored_lines([each.name for each in charges if each in self._earlier])

    def in_pool(self, pool: str) -> list[Charge]:
        return [each for each in self._earlier if each.pool == pool and not each.recovers_pool]

    def pooled_sums(self, pool: str) -> pl.DataFrame:
        return self.stored_sums([each.name for each in self.in_pool(pool)])

    def stored_lines(self, charges: Collection[str]) -> pl.DataFrame:
        def load(**whose: str) -> pl.DataFrame:
            return runs.load_some_lines(self._connection, self._run, charges, **whose)

        if self._key.resource:
            return load(participant=self._key.participant, resource=self._key.resource)
        return self._once(("lines", *charges), load)

    def stored_sums(self, charges: Collection[str]) -> pl.DataFrame:
        sums = self._once("sums", lambda: runs.load_sums(self._connection, self._run))
        return sums.filter(pl.col("charge").is_in(list(charges)))
