"""Accepts a cause for a stretch of lines only if it explains them beyond chance.

Some price or quantity fits almost any wrong amount. So each fit has the chance that an amount
which is wrong for another reason would fit too, and these multiply over an incident's lines. The
odds are then cut by the number of ways to pick those lines, and by any rival that also fits them.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from math import comb, log10

from settlement.core.periods import ONE_HOUR
from settlement.reconcile.bill.model import charges_in
from settlement.reconcile.causes.evidence import (
    CENT,
    EXACT,
    INTERVAL,
    MONTHLY,
    ROUNDING,
    SHARE,
    ZONE,
    Key,
    Trial,
)
from settlement.reconcile.causes.model import ComparedLine, Fit, either

ODDS = 2_000
"""Against chance, before a cause is named."""

_ROUND_FIGURES = {"price", "quantity"}
_RATIO = "ratio"
_MOST_INTERVALS_NAMED = 2


@dataclass
class Suspect:
    """A line that differs, with every cause that would give its amount."""

    line: ComparedLine
    fits: list[Fit]
    is_evidence: bool
    """False if it is plain to see what it is, such as missing. It may belong to an incident
    that other lines prove, but it proves none."""


@dataclass
class _Hypothesis:
    cause: str
    names: list[str]
    fits: dict[Key, Fit] = field(default_factory=dict)


def trial_fits(line: ComparedLine, trials: Sequence[Trial], tolerance: Decimal) -> Iterator[Fit]:
    """A chance difference is taken to lie anywhere from half to twice this one, either way."""
    for trial in (trial for trial in trials if trial.kind in EXACT):
        if trial.kind == ZONE and line.has_other_quantity:
            continue
        width = trial.high - trial.low + CENT + 2 * tolerance
        chance = Fraction(width) / (3 * abs(Fraction(line.difference)))
        yield Fit(trial.kind, trial.name, chance, rivals=max(trial.rivals, 1))


def ratio_fits(lines: Sequence[ComparedLine]) -> Iterator[tuple[Key, Fit]]:
    """A load's lines that are all the same multiple of ours: in two charges at one time, or in
    one charge from hour to hour. Each pair is one coincidence, counted with its second line."""
    ratios = {
        line.key: (line, Fraction(line.theirs) / Fraction(line.ours))
        for line in sorted(lines, key=lambda line: (line.period_start, line.charge))
        if line.ours and line.theirs and (line.ours < 0) == (line.theirs < 0)
        if any(not charge.per_resource for charge in charges_in(line.charge))
    }
    at_time: dict[datetime, Key] = {}
    of_charge: dict[str, Key] = {}
    for key, (line, ratio) in ratios.items():
        for earlier in filter(None, (at_time.get(line.period_start), of_charge.get(line.charge))):
            other, its = ratios[earlier]
            slack = sum(
                Fraction(CENT) * 2 / abs(Fraction(each.ours or 1)) for each in (line, other)
            )
            if abs(ratio - its) <= slack:
                cause = MONTHLY if line.is_monthly else SHARE
                yield earlier, Fit(cause, _RATIO, Fraction(1))
                yield key, Fit(cause, _RATIO, 2 * slack / (3 * abs(ratio - 1)))
                break
        at_time[line.period_start] = of_charge[line.charge] = key


def proven(stretch: Sequence[Suspect]) -> Iterator[tuple[Key, str, str]]:
    """The lines of one resource that a cause explains, each with that cause and a detail."""
    judge, taken = _Judge(stretch), set[Key]()
    ranked = sorted(_hypotheses(stretch), key=lambda each: -judge.weight(each.fits))
    for hypothesis in ranked:
        fits = judge.within_reach({k: fit for k, fit in hypothesis.fits.items() if k not in taken})
        if fits and judge.is_beyond_chance(hypothesis.cause, fits):
            taken |= fits.keys()
            for key, fit in fits.items():
                yield key, fit.cause, fit.detail or _detail(hypothesis, judge.suspects[key].line)


def _hypotheses(stretch: Sequence[Suspect]) -> list[_Hypothesis]:
    """Names that fit just the same lines, as zones with one price do, make one hypothesis."""
    by_name: dict[tuple[str, str], dict[Key, Fit]] = defaultdict(dict)
    for suspect in stretch:
        for fit in sorted(suspect.fits, key=lambda fit: -fit.chance):
            by_name[fit.cause, fit.name][suspect.line.key] = fit
    merged: dict[tuple[str, frozenset[Key], bool], _Hypothesis] = {}
    for (cause, name), fits in sorted(by_name.items(), key=lambda named: named[0]):
        same = cause, frozenset(fits), name == _RATIO or any(f.detail for f in fits.values())
        merged.setdefault(same, _Hypothesis(cause, [], fits)).names.append(name)
    return list(merged.values())


class _Judge:
    """Weights are powers of ten of the odds against chance."""

    def __init__(self, stretch: Sequence[Suspect]) -> None:
        self.suspects = {suspect.line.key: suspect for suspect in stretch}
        self._times: dict[str, list[datetime]] = defaultdict(list)
        for _, _, charge, start in sorted(self.suspects):
            self._times[charge].append(start)

    def weight(self, fits: Mapping[Key, Fit]) -> float:
        """The same difference in hour after hour is one coincidence, not many."""
        chances: dict[object, Fraction] = {}
        for key, fit in fits.items():
            if (suspect := self.suspects[key]).is_evidence:
                line = suspect.line
                alike = line.charge, line.difference, fit.cause == ROUNDING and line.ours
                chances[alike] = min(fit.chance, chances.get(alike, Fraction(1)))
        return -sum(map(log10, chances.values()))

    def within_reach(self, fits: Mapping[Key, Fit]) -> dict[Key, Fit]:
        """A line that proves nothing joins only the hours of those that do."""
        times = [key[3] for key in fits if self.suspects[key].is_evidence]
        if not times:
            return {}
        first, last = min(times) - ONE_HOUR, max(times) + ONE_HOUR
        is_loose = next(iter(fits.values())).cause == ROUNDING
        return {key: fit for key, fit in fits.items() if is_loose or first <= key[3] <= last}

    def is_beyond_chance(self, cause: str, fits: Mapping[Key, Fit]) -> bool:
        keys = [key for key in fits if self.suspects[key].is_evidence]
        rivals = set.intersection(*({f.cause for f in self.suspects[key].fits} for key in keys))
        rivals.discard(cause)
        if cause in _ROUND_FIGURES and rivals & _ROUND_FIGURES:
            return False  # half the MW cannot be told from half the price
        rival = max((self.weight(self._best(keys, other)) for other in rivals), default=0)
        names = max(fit.rivals for fit in fits.values())
        return self.weight(fits) - rival - log10(names) - self._ways(fits) >= log10(ODDS)

    def _best(self, keys: Sequence[Key], cause: str) -> dict[Key, Fit]:
        own = {key: [f for f in self.suspects[key].fits if f.cause == cause] for key in keys}
        return {key: min(fits, key=lambda fit: fit.chance) for key, fits in own.items()}

    def _ways(self, fits: Mapping[Key, Fit]) -> float:
        """To pick so many of these charges' lines in their hours, and to pick those hours."""
        first, last = min(key[3] for key in fits), max(key[3] for key in fits)
        series = [self._times[charge] for charge in {key[2] for key in fits}]
        among = sum(bisect_right(times, last) - bisect_left(times, first) for times in series)
        return log10(comb(among, len(fits))) + log10(sum(map(len, series)) / among)


def _detail(hypothesis: _Hypothesis, line: ComparedLine) -> str:
    cause, names = hypothesis.cause, hypothesis.names
    if names == [_RATIO] and line.ours:
        percent = line.difference * 100 / line.ours
        what = "The month's MWh are" if cause == MONTHLY else "The share of the pool is"
        return f"{what} about {abs(percent):.1f}% {'above' if percent > 0 else 'below'} ours."
    if cause == INTERVAL and len(names) > _MOST_INTERVALS_NAMED:
        return "The amount is ours without one interval."
    return {
        ZONE: "The amount is at the price of zone {}.",
        INTERVAL: "The amount is ours without the interval ending {}.",
        ROUNDING: "The bill rounds each interval to the cent. We round the hour once.",
        SHARE: "The bill's share of the pool {}.",
        MONTHLY: "The amount is ours if only {} counts.",
    }[cause].format(either(names))
