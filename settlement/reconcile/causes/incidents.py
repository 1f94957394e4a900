"""Names the cause of each difference, and groups the differences into incidents."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import timedelta
from decimal import Decimal

import polars as pl

from schemas.results import LINE_KEY
from settlement.core.grouping import grouped
from settlement.core.periods import NEW_YORK, ONE_HOUR
from settlement.reconcile.bill.model import Bill
from settlement.reconcile.causes import chance
from settlement.reconcile.causes.evidence import INTERVAL, ROUNDING, SHARE, Key, Trial
from settlement.reconcile.causes.figures import doubled, one_sided, price_or_quantity, round_figures
from settlement.reconcile.causes.inquiry import Inquiry
from settlement.reconcile.causes.model import NO_CAUSE, ComparedLine, Diagnosis
from settlement.reconcile.compare import DIFFERING, DIFFERS, MATCHED
from settlement.reconcile.coverage import not_checked

# An incident goes on overnight, and across a day of 25 hours.
_LONGEST_PAUSE = 25 * ONE_HOUR
_PAUSES = {INTERVAL: ONE_HOUR, ROUNDING: timedelta(days=31)}
# These are faults of one product. Any other may reach all of a resource's charges.
_OF_ONE_CHARGE = ("price", "quantity", "price_and_quantity", NO_CAUSE)
# One such fault may reach every resource at once.
_OF_THE_BILL = ("missing", "duplicate", "sign", "hour_shift", "price", INTERVAL, ROUNDING)
_STRUCTURAL = ("missing", "unexpected", "duplicate", "sign", "hour_shift")


@dataclass
class _Case:
    line: ComparedLine
    alone: Diagnosis
    """The likeliest reading of the line on its own."""
    cause: str
    """What can be claimed for it."""
    detail: str | None


def with_causes(
    lines: pl.DataFrame, trials: Mapping[Key, Sequence[Trial]], bill: Bill, tolerance: Decimal
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The lines with `cause` and `detail`, and `BillCheck.incidents`. A difference that our own
    data leaves room for is none."""
    concerned = lines.join(lines.filter(DIFFERS), on=["participant", "resource"], how="semi")
    known = [
        ComparedLine(*row)
        for row in concerned.select(f.name for f in fields(ComparedLine)).sort(LINE_KEY).iter_rows()
    ]
    inquiry = Inquiry({line.key: line for line in known}, trials, bill, tolerance)
    read = [(line, inquiry.diagnosis(line)) for line in known if line.status in DIFFERING]
    cases = [_case(line, alone) for line, alone in read if alone.cause]
    for stretch in _chains(cases, _whose, _LONGEST_PAUSE):
        by_key = {case.line.key: case for case in stretch}
        for key, cause, detail in chance.proven(_suspects(stretch, inquiry)):
            case = by_key[key]
            if cause != case.cause:
                case.cause, case.detail = cause, detail

    rows: list[tuple[object, ...]]
    rows = [(*line.key, None, None, alone.wants) for line, alone in read if not alone.cause]
    members = []
    for number, incident in enumerate(_incidents(cases), 1):
        rows += [(*case.line.key, *said, None) for case, said in _of_each_line(incident)]
        summary = number, incident[0].cause, _detail(incident)
        members += [(*case.line.key, *summary) for case in incident]
    key_types = {name: lines.schema[name] for name in LINE_KEY}
    texts = dict.fromkeys(("cause", "detail"), pl.String())
    found = pl.DataFrame(rows, key_types | texts | {"lacks": pl.String()}, orient="row")
    lines = lines.join(found, on=LINE_KEY, how="left")
    is_right = DIFFERS & pl.col("cause").is_null()
    lines = lines.with_columns(status=pl.when(is_right).then(pl.lit(MATCHED)).otherwise("status"))
    return (
        not_checked(lines, pl.coalesce("wants", "lacks")).drop("lacks"),
        pl.DataFrame(members, key_types | {"id": pl.Int64()} | texts, orient="row"),
    )


def _case(line: ComparedLine, alone: Diagnosis) -> _Case:
    """Until other lines prove more, only what is plain to see is claimed."""
    plain = alone if alone.is_plain else one_sided(line) or doubled(line) or price_or_quantity(line)
    # Another K changes the price or the quantity that a bill seems to have used.
    is_unsure = alone.cause == "performance_index" and plain.cause not in _STRUCTURAL
    if not plain.is_plain or is_unsure:
        return _Case(line, alone, NO_CAUSE, None)
    cause = NO_CAUSE if plain.cause == "amount" else str(plain.cause)
    return _Case(line, alone, cause, plain.detail)


def _suspects(stretch: Sequence[_Case], inquiry: Inquiry) -> list[chance.Suspect]:
    suspects = {}
    for case in stretch:
        line, trials = case.line, inquiry.trials.get(case.line.key, ())
        fits = [*chance.trial_fits(line, trials, inquiry.tolerance), *round_figures(line)]
        is_by_index = case.alone.cause == "performance_index"
        fits += [inquiry.performance_fit(line, case.alone.detail or "")] if is_by_index else []
        if line.has_other_quantity:  # the bill's own MWh say more than a share does
            fits = [fit for fit in fits if fit.cause != SHARE]
        suspects[line.key] = chance.Suspect(
            line, fits, is_by_index or case.cause not in _STRUCTURAL
        )
    unexplained = [
        s.line for s in suspects.values() if s.is_evidence and not s.line.has_other_quantity
    ]
    for key, fit in chance.ratio_fits(unexplained):
        suspects[key].fits.append(fit)
    return list(suspects.values())


def _whose(case: _Case) -> Hashable:
    return case.line.participant, case.line.resource, case.line.is_monthly


def _chains(
    cases: Iterable[_Case], by: Callable[[_Case], Hashable], pause: timedelta
) -> Iterator[list[_Case]]:
    """The lines that share `by`, split wherever none differs for longer than `pause`."""
    for group in grouped(sorted(cases, key=lambda case: case.line.period_start), by).values():
        chain = group[:1]
        for case in group[1:]:
            if case.line.period_start - chain[-1].line.period_start > pause:
                yield chain
                chain = []
            chain.append(case)
        yield chain


def _incidents(cases: Sequence[_Case]) -> list[list[_Case]]:
    """In order of time, with the monthly ones last."""
    found: list[list[_Case]] = []
    for own in grouped(cases, lambda case: case.cause).values():
        cause = own[0].cause
        if cause in _OF_ONE_CHARGE:
            chains = _chains(own, lambda case: (_whose(case), case.line.charge), _LONGEST_PAUSE)
            # A fault in a schedule or a price shows in several charges of the same hours.
            parts = _joined(chains, lambda c: _whose(c[0]) if not c[0].line.is_monthly else id(c))
        else:
            parts = list(_chains(own, _whose, _PAUSES.get(cause, _LONGEST_PAUSE)))
        found += _joined(parts, _days) if cause in _OF_THE_BILL else parts
    return sorted(
        found, key=lambda i: min((c.line.is_monthly, c.line.key[3], c.line.key) for c in i)
    )


def _days(chain: list[_Case]) -> Hashable:
    line = chain[0].line
    days = sorted({case.line.period_start.astimezone(NEW_YORK).date() for case in chain})
    charges = frozenset(case.line.charge for case in chain)
    is_of_one_charge = line.is_monthly or chain[0].cause in _OF_ONE_CHARGE
    return line.participant, days[0], days[-1], is_of_one_charge and charges


def _joined(
    chains: Iterable[list[_Case]], by: Callable[[list[_Case]], Hashable]
) -> list[list[_Case]]:
    """Joins the chains that share `by`, where at least half of the shorter one's hours are the
    other's too."""
    joined: dict[Hashable, list[tuple[set[object], list[_Case]]]] = defaultdict(list)
    for chain in sorted(chains, key=len, reverse=True):
        hours: set[object] = {case.line.period_start for case in chain}
        others = joined[by(chain)]
        for their_hours, cases in others:
            if len(hours & their_hours) * 2 >= min(len(hours), len(their_hours)):
                their_hours |= hours
                cases += chain
                break
        else:
            others.append((hours, list(chain)))
    return [cases for others in joined.values() for _, cases in others]


def _of_each_line(incident: Sequence[_Case]) -> Iterator[tuple[_Case, tuple[str, str | None]]]:
    """A line keeps an unproven reading unless another line of its incident fits nothing."""
    readings = {case.alone.cause for case in incident}
    for case in incident:
        is_unproven = case.cause == NO_CAUSE or (not case.alone.is_plain and case.cause == "price")
        if case.alone.cause == case.cause or (is_unproven and "amount" not in readings):
            yield case, (str(case.alone.cause), case.alone.detail)
        elif case.cause == NO_CAUSE:
            yield case, ("amount", case.detail or "No cause explains these lines beyond chance.")
        else:
            yield case, (case.cause, case.detail)


def _detail(incident: Sequence[_Case]) -> str | None:
    largest = max(incident, key=lambda case: (abs(case.line.difference), case.line.key))
    if largest.cause == NO_CAUSE:
        readings = {case.alone.cause for case in incident}
        if len(readings) == 1 and not largest.alone.is_plain:
            return f"One reading, which may be chance: {largest.alone.detail}"
        return "No cause explains the difference beyond chance."
    details = {case.detail for case in incident}
    if len(details) == 1 or largest.detail is None:
        return largest.detail
    return f"In the largest line: {largest.detail}"
