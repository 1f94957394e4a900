"""The price and charge stages: from validated inputs to a run's results, with no I/O."""

from collections.abc import Sequence
from decimal import Decimal

import polars as pl

from schemas.results import LINE_KEY, ClearingPrices, Lines
from settlement.charges.charge import lines_from
from settlement.charges.day import Day
from settlement.charges.registry import BY_PERIOD, REVIEWS
from settlement.charges.result import INFORMATIONAL, OMISSION_TYPES, Result
from settlement.charges.worksheet import Worksheet, is_own_data
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.core.ordering import in_key_order
from settlement.pricing.clearing import clearing_prices
from settlement.pricing.intervals import is_priced
from settlement.rulebook.rules import Rules

NO_SURPLUS = Decimal("0.00")
NO_PRICES = ClearingPrices.empty()


def price(inputs: Inputs, rules: Rules, opening_surplus: Decimal | None) -> Day:
    """`opening_surplus` is None when the day before has not been settled."""
    findings = Findings()
    prices = clearing_prices(inputs, rules, findings) if is_priced(inputs) else NO_PRICES
    findings.raise_problems(inputs.period)
    is_whole_market = "market_totals" not in inputs and not is_own_data(inputs)
    if opening_surplus is None and "loads" in inputs and is_whole_market:
        message = "The day before is not settled, so no regulation surplus is carried in."
        findings.notice("no_opening_surplus", message)
    surplus = opening_surplus or NO_SURPLUS
    return Day(
        inputs=inputs,
        rules=rules,
        findings=findings,
        prices=prices,
        opening_surplus=surplus,
        closing_surplus=surplus,
    )


def charge(sheet: Worksheet, *, keep_terms: bool = True) -> Result:
    """Calculates the registry's charges for a day or a month. Their `terms` are many times the
    size of their lines, so a run that is only to be recorded does not keep them."""
    terms = {}
    omissions: set[tuple[str, str, str | None, bool]] = set()
    for entry in BY_PERIOD[sheet.period.kind]:
        sheet.wanted.clear()
        if (calculation := entry.terms(sheet)) is not None:
            sheet.lines[entry] = lines_from(calculation, entry.name)
            if keep_terms:
                terms[entry.name] = calculation
        omissions |= {(entry.name, *want, calculation is not None) for want in sheet.wanted}
        del calculation
    sheet.findings.raise_problems(sheet.period)
    day = sheet if isinstance(sheet, Day) else None
    if day:
        day.release_schedules()
    for review in REVIEWS[sheet.period.kind]:
        review(sheet)

    billed = sheet.lines_of(entry for entry in sheet.lines if not entry.informational)
    shown = sheet.lines_of(entry for entry in sheet.lines if entry.informational)
    reports = sheet.reports | (
        {INFORMATIONAL: in_key_order(shown, LINE_KEY)} if shown.height else {}
    )
    return Result(
        inputs=sheet.inputs,
        rules=sheet.rules,
        lines=in_key_order(billed, LINE_KEY),
        prices=day.prices if day else None,
        reports=reports,
        terms=terms,
        omissions=pl.DataFrame(list(omissions), OMISSION_TYPES, orient="row").sort(pl.all()),
        notices=tuple(sheet.findings.notices),
        recovered_pools=frozenset(sheet.recovered_pools),
        opening_surplus=day.opening_surplus if day else NO_SURPLUS,
        closing_surplus=day.closing_surplus if day else NO_SURPLUS,
    )


def check_results(results: Sequence[Result]) -> None:
    """Holds lines and prices to their models, before they are recorded or returned."""
    Lines.validate(pl.concat(result.lines for result in results))
    if prices := [result.prices for result in results if result.prices is not None]:
        ClearingPrices.validate(pl.concat(prices))


def compute_day(inputs: Inputs, rules: Rules, opening_surplus: Decimal | None) -> Result:
    return charge(price(inputs, rules, opening_surplus))
