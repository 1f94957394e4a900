"""Reads each difference on its own, from the two sides' figures and our own calculation."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from settlement.core.findings import show, some
from settlement.core.periods import ONE_HOUR
from settlement.reconcile.bill.model import Bill
from settlement.reconcile.causes.evidence import CENTS, EVENTS, FACTOR, UNKNOWN, ZONE, Key, Trial
from settlement.reconcile.causes.figures import doubled, one_sided, price_or_quantity
from settlement.reconcile.causes.model import ComparedLine, Diagnosis, Fit, either
from settlement.reconcile.compare import BY_PERFORMANCE, DIFFERING, NOT_CHECKED

_HALF_A_CENT = Fraction(1, 200)


@dataclass
class Inquiry:
    lines: Mapping[Key, ComparedLine]
    trials: Mapping[Key, Sequence[Trial]]
    bill: Bill
    tolerance: Decimal

    def diagnosis(self, line: ComparedLine) -> Diagnosis:
        """The first that fits, from the plainest evidence to the weakest."""
        tests: tuple[Callable[[ComparedLine], Diagnosis | None], ...] = (
            self._leftover_cents,
            self._duplicate,
            self._sign,
            self._hour_shift,
            self._performance,
            self._left_open,
            one_sided,
            self._zone_price,
            doubled,
        )
        fitting = (found for test in tests if (found := test(line)))
        return next(fitting, None) or price_or_quantity(line)

    def performance_fit(self, line: ComparedLine, detail: str) -> Fit:
        """For a line that another K explains. Two lines that share a K are one coincidence, which
        is counted with the first of them, and a round K is another."""
        span = self._factors(line)
        assert span is not None
        low, high = span
        chances = [Fraction(1)]
        if low <= Fraction(round((low + high) * 50), 100) <= high:
            chances.append(self._rounding_of_k(line) * 100)
        for other in self._partners(line):
            if line.charge < other.charge and self._share_a_factor(line, other):
                moves = self._move_of_k(line), self._move_of_k(other)
                own, its = span, self._factors(other)
                is_same = its and own[0] <= its[1] and its[0] <= own[1]
                gap = self._rounding_of_k(line) + self._rounding_of_k(other)
                gap = gap if is_same else max(gap, 2 * abs(moves[0] - moves[1]))
                chances.append(gap / (3 * max(map(abs, moves))))
        return Fit("performance_index", "", min(chances), detail)

    def _partners(self, line: ComparedLine) -> list[ComparedLine]:
        return [
            other
            for name in BY_PERFORMANCE
            if (group := self.bill.mapping.groups[name]) != line.charge
            if (other := self.lines.get((*line.key[:2], group, line.period_start)))
        ]

    def _reach_of_k(self, line: ComparedLine) -> Fraction:
        return next(Fraction(t.high - t.low) for t in self.trials[line.key] if t.kind == FACTOR)

    def _move_of_k(self, line: ComparedLine) -> Fraction:
        return Fraction(line.difference) / self._reach_of_k(line)

    def _rounding_of_k(self, line: ComparedLine) -> Fraction:
        return 2 * _HALF_A_CENT / abs(self._reach_of_k(line))

    def _is_close(self, one: Decimal, other: Decimal) -> bool:
        return abs(one - other) <= self.tolerance

    def _covering(self, line: ComparedLine, kind: str) -> list[Trial]:
        """The trials that move our amount by as much as the bill's differs."""
        low, high = line.difference - self.tolerance, line.difference + self.tolerance
        tried = self.trials.get(line.key, ())
        return [t for t in tried if t.kind == kind and t.low <= high and low <= t.high]

    def _leftover_cents(self, line: ComparedLine) -> Diagnosis | None:
        return Diagnosis() if self._covering(line, CENTS) else None

    def _duplicate(self, line: ComparedLine) -> Diagnosis | None:
        if line.ours is None or line.once is None or line.once == line.theirs:
            return None
        shares = (t.high for t in self.trials.get(line.key, ()) if t.kind in (CENTS, UNKNOWN))
        rest = abs(line.once - line.ours) - sum(shares)
        if rest >= abs(line.difference) / 2:
            return None  # rows that are alike by chance, in a line that is wrong for another reason
        also = "" if rest <= self.tolerance else " Counted once, it still differs."
        rows = some((line.rows or "").split(", "), 6)
        return Diagnosis("duplicate", f"A row is repeated among rows {rows}.{also}")

    def _sign(self, line: ComparedLine) -> Diagnosis | None:
        if not line.ours or not line.theirs or (line.ours < 0) == (line.theirs < 0):
            return None
        cents = sum(t.high for t in self.trials.get(line.key, ()) if t.kind == CENTS)
        if abs(line.ours + line.theirs) > self.tolerance + cents:
            return None
        is_payment = line.ours > 0
        return Diagnosis("sign", "A payment is charged." if is_payment else "A charge is paid.")

    def _hour_shift(self, line: ComparedLine) -> Diagnosis | None:
        return Diagnosis("hour_shift", way) if (way := self._shifted.get(line.key)) else None

    @cached_property
    def _shifted(self) -> dict[Key, str]:
        series: dict[tuple[str, ...], dict[datetime, ComparedLine]] = defaultdict(dict)
        for line in self.lines.values():
            if self.bill.grains[line.charge] == "hour" and line.status != NOT_CHECKED:
                series[line.key[:3]][line.period_start] = line
        return {
            line.key: f"The bill has the amounts an hour {way}."
            for hours in series.values()
            if sum(line.status in DIFFERING for line in hours.values()) > 1
            for way, step in (("early", -ONE_HOUR), ("late", ONE_HOUR))
            for line in self._shifts(hours, step)
        }

    def _shifts(
        self, hours: Mapping[datetime, ComparedLine], step: timedelta
    ) -> Iterator[ComparedLine]:
        """Each unbroken stretch of our amounts that the bill has one hour off. One difference in it
        proves nothing, as an hour's amount is often the same as the next one's."""

        def moved(start: datetime) -> bool:
            here, there = hours.get(start), hours.get(start + step)
            if here is None or there is None or here.ours is None or there.theirs is None:
                return False
            is_added_on = here.theirs is None and there.difference == here.ours
            return is_added_on or self._is_close(here.ours, there.theirs)

        for start in (at for at in hours if moved(at) and not moved(at - step)):
            stretch = [hours[start]]
            while moved(stretch[-1].period_start):
                stretch.append(hours[stretch[-1].period_start + step])
            if len(differing := [line for line in stretch if line.status in DIFFERING]) > 1:
                yield from differing

    def _performance(self, line: ComparedLine) -> Diagnosis | None:
        """Some K gives almost any amount. So it must give both the lines that K enters, or be a
        round figure that the other line does not contradict."""
        if (span := self._factors(line)) is None:
            return None
        partners = self._partners(line)
        sharing = [other for other in partners if self._share_a_factor(line, other)]
        low, high = span
        k = Fraction(round((low + high) * 50), 100)
        is_round = low <= k <= high and high - low < Fraction(1, 500)
        is_round = is_round and not self._left_open(line)  # which needs no other K
        is_charge = line.charge == "regulation_performance"
        if line.theirs is None or line.ours is None:
            is_supported = any(other.theirs and other.ours for other in sharing)
        elif line.has_other_quantity:  # which a bill may give net of K
            is_supported = bool(sharing) or (is_round and is_charge and not partners)
        else:
            may_stand_alone = k == 1 or ((is_charge or not partners) and not doubled(line))
            is_supported = bool(sharing) or (is_round and may_stand_alone)
        if not is_supported:
            return None
        k = k if low <= k <= high else (low + high) / 2
        factor = show(Decimal(round(k * 10_000)).scaleb(-4))
        return Diagnosis(
            "performance_index", f"The bill takes the factor K as {factor}.", is_plain=False
        )

    def _share_a_factor(self, one: ComparedLine, other: ComparedLine) -> bool:
        """A K that varies within the hour weighs differently in the two lines, so it is enough
        that both have moved from ours by nearly as much."""
        first, second = self._factors(one), self._factors(other)
        if first is None or second is None:
            return False
        if first[0] <= second[1] and second[0] <= first[1]:
            return True
        moves = self._move_of_k(one), self._move_of_k(other)
        return abs(moves[0] - moves[1]) * 4 <= max(map(abs, moves))

    def _factors(self, line: ComparedLine) -> tuple[Fraction, Fraction] | None:
        """The lowest and highest K, the same in all intervals, that gives the bill's amount."""
        trial = next((t for t in self.trials.get(line.key, ()) if t.kind == FACTOR), None)
        if line.status not in DIFFERING or trial is None or trial.low == trial.high:
            return None
        change, reach = Fraction(line.difference - trial.low), Fraction(trial.high - trial.low)
        low, high = sorted((change + side * _HALF_A_CENT) / reach for side in (-1, 1))
        return (max(low, Fraction(0)), min(high, Fraction(1))) if low <= 1 and high >= 0 else None

    def _left_open(self, line: ComparedLine) -> Diagnosis | None:
        """The ranges of a sum's parts add up."""
        parts = [t for t in self.trials.get(line.key, ()) if t.kind in (CENTS, UNKNOWN)]
        wants = sorted({t.name for t in parts if t.kind == UNKNOWN and t.low != t.high})
        # Only a pickup takes MW out of a line as well as dollars.
        if not wants or (line.has_other_quantity and EVENTS not in wants):
            return None
        low, high = sum(t.low for t in parts), sum(t.high for t in parts)
        if not low - self.tolerance <= line.difference <= high + self.tolerance:
            return None
        return Diagnosis(wants=", ".join(wants))

    def _zone_price(self, line: ComparedLine) -> Diagnosis | None:
        if not (zones := self._zones(line)):
            return None
        # Zones share a price in most hours, so those that fit the resource throughout are named.
        named = either(sorted(self._zones_throughout[line.key[:2]] or zones))
        return Diagnosis(
            "zone_price", f"The amount is at the price of zone {named}.", is_plain=False
        )

    def _zones(self, line: ComparedLine) -> set[str]:
        if line.status != "different" or line.has_other_quantity:
            return set()
        return {trial.name for trial in self._covering(line, ZONE)}

    @cached_property
    def _zones_throughout(self) -> dict[tuple[str, str], set[str]]:
        common: dict[tuple[str, str], set[str]] = {}
        for line in self.lines.values():
            if zones := self._zones(line):
                common[line.key[:2]] = common.get(line.key[:2], zones) & zones
        return common
