"""Holds on a day whose quantities are far from their own recent history. No price is judged."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from statistics import median_low

import polars as pl

from schemas.catalog import TABLES
from settlement.charges.registry import BY_PERIOD, CHARGES
from settlement.core.exact import total
from settlement.core.findings import some
from settlement.core.periods import ONE_DAY, Period
from settlement.holds.model import Hold
from settlement.holds.review import Review
from settlement.holds.sizes import apart, gross, mwh, on, times
from settlement.pipeline.figures import Figures

_WEEK = 7
_FEWEST_DAYS = 3
# A value this near to one of the recent days' has a precedent, such as last weekend's.
_PRECEDENT = Fraction(6, 5)
# So many units may fall idle together, and so many loads get a hold each.
_FEW = 3
_MARKETS = {"da_schedules": "day-ahead", "rt_schedules": "real-time"}
_MEASURED = ("performance_index", "movement_mw")

Measure = Callable[[Figures], int]


def _usual_if_far(review: Review, measure: Measure) -> int | None:
    """The median of the past week, if the day is far from that and has no precedent."""
    value, seen = measure(review.figures), [n for n in map(measure, review.history) if n]
    basis = seen[-_WEEK:]
    if len(review.history) < _FEWEST_DAYS:
        # In a ledger's first days, the days that follow tell which of them is the odd one.
        later = [n for n in map(measure, _days_after(review)) if n]
        basis = [*seen, value, *later] if len(seen) + len(later) > 1 else basis
    if review.accepted:
        seen.append(measure(review.state.figures(review.accepted)))
    if not value or not basis or any(apart(value, n) <= _PRECEDENT for n in seen if n):
        return None
    usual = median_low(basis)
    return usual if apart(value, usual) >= review.state.thresholds.quantity_ratio else None


def _days_after(review: Review) -> list[Figures]:
    days = (Period.day(review.period.first_day + n * ONE_DAY) for n in range(1, _WEEK))
    runs = review.state.in_effect
    return [review.state.figures(runs[day]) for day in days if day in runs]


def _load_of(participant: str) -> Measure:
    return lambda figures: sum(figures.loads.get(participant, {}).values())


def _withdrawals(figures: Figures) -> int:
    return figures.exports + sum(sum(zones.values()) for zones in figures.loads.values())


@dataclass(frozen=True)
class _OddLoad:
    participant: str
    value: int
    usual: int
    seen: str


def unusual_loads(review: Review) -> Iterator[Hold]:
    if not review.figures.loads:
        return
    odd = [*_gone_loads(review)]
    for who in review.figures.loads.keys() - {load.participant for load in odd}:
        if usual := _usual_if_far(review, _load_of(who)):
            value = _load_of(who)(review.figures)
            seen = (
                f"{who}'s load {on(review.period)} is {times(value, usual)} its usual {mwh(usual)}"
            )
            odd.append(_OddLoad(who, value, usual, seen))
    # That finds exports, and a newcomer with no history of its own. Exports may rightly stop.
    value = _withdrawals(review.figures)
    if not odd and (usual := _usual_if_far(review, _withdrawals)) and value > usual:
        seen = f"The market's load and exports {on(review.period)} are {times(value, usual)}"
        odd.append(_OddLoad("", value, usual, f"{seen} their usual {mwh(usual)}"))
    odd.sort(key=lambda load: (-abs(load.value - load.usual), load.participant))
    for group in [odd] if len(odd) > _FEW else [[load] for load in odd]:
        first, others = group[0], [load.participant for load in group[1:]]
        yield from review.held(
            "unusual-quantity",
            "loads" if others else first.participant or "loads",
            _stake_in_loads(review, group),
            first.seen
            + (f", and the loads of {some(others, 3)} are unusual too" if others else ""),
            files=review.files("loads"),
            kwh={load.participant: load.value for load in group},
        )


def _gone_loads(review: Review) -> Iterator[_OddLoad]:
    """In any zone where it had load the day before, unless it has been coming and going there."""
    own = review.figures
    accepted = review.accepted and review.state.figures(review.accepted)
    for who, before in review.history[-1].loads.items() if review.history else ():
        gone = []
        for zone in (zone for zone in before if not own.loads.get(who, {}).get(zone)):
            had = [bool(day.loads.get(who, {}).get(zone)) for day in review.history if day.loads]
            is_steady = had[-1] and had == sorted(had)
            if is_steady and not (accepted and not accepted.loads.get(who, {}).get(zone)):
                gone.append(zone)
        if gone and who in own.listed:
            value, lost = _load_of(who)(own), sum(before[zone] for zone in gone)
            where = f" in zone {some(gone)}" if value else ""
            seen = f"{who} has no load{where} {on(review.period)}, after {mwh(lost)} the day before"
            yield _OddLoad(who, value, value + lost, seen)


def _stake_in_loads(review: Review, odd: Sequence[_OddLoad]) -> Fraction:
    """Their part of the day's pools; and of the monthly charges, at the latest month's rates."""
    state, excess = review.state, sum(load.value - load.usual for load in odd)
    off_by = sum(abs(load.value - load.usual) for load in odd)
    pools = Fraction(abs(total(_of_loads(review.totals, "day")["amount"])))
    stake = min(pools * off_by / max(_withdrawals(review.figures) - excess, 1), pools)
    last = Period.month_of(review.period.first_day)
    months = [run for p, run in state.in_effect.items() if p.kind == "month" and p <= last]
    if months:
        days = [state.in_effect.get(Period.day(day)) for day in months[-1].period.days]
        figures, totals = [state.figures(run) for run in days if run], state.totals(months[-1:])
        for load in odd:
            own = _of_loads(totals, "month").filter(participant=load.participant)
            if in_month := sum(map(_load_of(load.participant), figures)):
                stake += (
                    Fraction(abs(total(own["amount"]))) * abs(load.value - load.usual) / in_month
                )
    return stake


def _of_loads(totals: pl.DataFrame, kind: str) -> pl.DataFrame:
    names = [charge.name for charge in BY_PERIOD[kind] if "loads" in charge.inputs]
    return totals.filter(pl.col("charge").is_in(names))


def unusual_products(review: Review) -> Iterator[Hold]:
    """The market's total of a product, unless units that are idle, new or retired explain it."""
    for key in review.figures.awards:
        table, column = key.split(".")
        if (usual := _usual_if_far(review, _total_of(key))) and _is_unexplained(review, key, usual):
            value, product = _total_of(key)(review.figures), column.removesuffix("_mw")
            paid = gross(_of_product(review.totals, column))
            size = f"{times(value, usual)} its usual {mwh(usual)}"
            yield from review.held(
                "unusual-quantity",
                key,
                Fraction(paid) * abs(value - usual) / value,
                f"The market's {_MARKETS[table]} {product} {on(review.period)} is"
                f" {size.removesuffix('h') if column == 'movement_mw' else size}",
                files=review.files(table),
                kwh=value,
            )


def _total_of(key: str, units: set[str] | None = None) -> Measure:
    """In kWh, as near as intervals are of one length; or for movement, in kW."""

    def measure(figures: Figures) -> int:
        awards = figures.awards.get(key, {})
        summed = sum(a.total for unit, a in awards.items() if units is None or unit in units)
        is_by_interval = key.startswith("rt_") and not key.endswith("movement_mw")
        return summed * 24 // max(figures.intervals, 1) if is_by_interval else summed

    return measure


def _is_unexplained(review: Review, key: str, usual: int) -> bool:
    own, ratio = review.figures.awards[key], Fraction(review.state.thresholds.quantity_ratio)
    days = [day.awards.get(key, {}) for day in review.history or _days_after(review)]
    seen = {unit: [day[unit] for day in days if unit in day] for unit in own}
    levels = {u: [Fraction(*award) for award in awards] for u, awards in seen.items() if awards}
    level = sum(Fraction(*own[unit]) for unit in levels)
    # Like for like: the MW of the units that had an award then and now, in the hours that they did.
    if levels and apart(level, sum(map(median_low, levels.values()))) >= ratio:
        return True
    steady = {unit for unit in days[-1] if all(unit in day for day in days)} if days else set()
    short = [unit for unit in steady if unit not in own or own[unit].rows < days[-1][unit].rows]
    if _total_of(key)(review.figures) > usual or not short:
        return False
    # An idle unit is idle in both markets. A file that is cut short is only one market's.
    real_time = _total_of(key.replace("da_", "rt_", 1), steady)
    day_ahead = _total_of(key, steady)
    shares = [Fraction(day_ahead(f), real_time(f)) for f in review.history if real_time(f)]
    is_alone = shares and day_ahead(review.figures) * ratio <= min(shares) * real_time(
        review.figures
    )
    return len(short) > _FEW or bool(is_alone)


def _of_product(totals: pl.DataFrame, column: str) -> pl.DataFrame:
    product = "regulation_mw" if column == "movement_mw" else column
    names = [name for name, c in CHARGES.items() if c.product == product and c.per_resource]
    return totals.filter(pl.col("charge").is_in(names))


def zeroed_tables(review: Review) -> Iterator[Hold]:
    """Not if it was so a week before, or if it is the table of a single unit, which may be idle."""
    week_before = Period.day(review.period.first_day - _WEEK * ONE_DAY)
    precedents = [run for run in review.earlier if run.period == week_before]
    precedents += [review.accepted] if review.accepted else []
    for name, own in review.figures.tables.items():
        if not (own.is_zero and TABLES[name].recurs):
            continue
        days = [
            day.tables[name] for day in review.history[-2:] or _days_after(review) if day.rows(name)
        ]
        was_so = [review.state.figures(run).tables.get(name) for run in precedents]
        if not days or any(table and table.is_zero for table in (*days, *was_so)):
            continue
        scheduled = {
            unit for day in review.history or _days_after(review) for unit in day.scheduled
        }
        if own.resources and len(scheduled) < 2:
            continue
        stake = max(gross(review.state.totals(review.earlier[-1:])), gross(review.totals))
        seen = f"Every figure in {name} {on(review.period)} is zero, unlike on the days around it"
        yield from review.held(
            "unusual-quantity",
            name,
            stake,
            seen,
            files=own.files,
            has_floor=bool(review.earlier),
            rows=own.rows,
        )


def unmeasured_regulation(review: Review) -> Iterator[Hold]:
    """A regulating unit that is settled without the index or movement that it has always had."""
    key, own = "rt_schedules.regulation_mw", review.figures
    days = [*review.history, *([review.state.figures(review.accepted)] if review.accepted else [])]
    for column in _MEASURED:
        units = set()
        for unit in own.lacking.get(column, set()) & own.awards.get(key, {}).keys():
            had = [
                unit not in d.lacking.get(column, ()) for d in days if unit in d.awards.get(key, ())
            ]
            if had and all(had[-2:]):
                units.add(unit)
        if units:
            paid = Fraction(gross(_of_product(review.totals, "regulation_mw")))
            yield from review.held(
                "unusual-quantity",
                column,
                paid * _total_of(key, units)(own) / max(_total_of(key)(own), 1),
                f"{some(sorted(units))} regulated {on(review.period)} without the usual {column}",
                files=review.files("agc" if "agc" in own.tables else "rt_schedules"),
                resources=sorted(units),
            )
