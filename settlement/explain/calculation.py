"""The line's own arithmetic: each part, their exact sum, and its rounding."""

import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from settlement.charges.charge import WHO_AND_WHEN
from settlement.core.exact import to_cents
from settlement.explain import arithmetic, pools
from settlement.explain.arithmetic import Row
from settlement.explain.figures import cell, dollars, label, labeled, section
from settlement.explain.model import Part
from settlement.explain.section import ExplanationSection
from settlement.explain.subject import Subject
from settlement.pricing.intervals import SECONDS_PER_HOUR

_MECHANICS = (*WHO_AND_WHEN, "value", "divisor")
_TIME_WEIGHTED = re.compile(rf"(\w+)_seconds / {SECONDS_PER_HOUR}")


def parts(subject: Subject) -> tuple[Part, ...]:
    return tuple(Part(_calculation(subject, row), str(_exact(row))) for row in _rows(subject))


def amount(subject: Subject) -> Decimal:
    """What the parts come to, without writing them out."""
    return to_cents(sum(map(_exact, subject.rows), Fraction(0)))


def exact_sum(parts: Sequence[Part]) -> Fraction:
    return sum((Fraction(part.exact) for part in parts), Fraction(0))


def calculation_section(subject: Subject, parts: Sequence[Part]) -> ExplanationSection:
    """Figures that hold throughout are given once, and the rest in a table of the parts."""
    rows = _rows(subject)
    names = [name for name in rows[0] if _is_shown(subject, name)]
    steady = [name for name in names if all(row[name] == rows[0][name] for row in rows)]
    given = [
        f"{label(name)}: {cell(rows[0][name], subject.period)}"
        for name in steady
        if rows[0][name] is not None
    ]
    formulas = dict.fromkeys(_formula(subject, row) for row in rows)
    records: list[dict[str, Any]] = [
        labeled({name: row[name] for name in names if name not in steady})
        | {"Calculation": part.calculation, "Dollars": Fraction(part.exact)}
        for row, part in zip(rows, parts, strict=True)
    ]
    each = "Each part" if len(rows) > 1 else "Amount"
    paragraphs = [
        *(f"{each} = {formula}" for formula in formulas if formula),
        f"{'In every part: ' if len(rows) > 1 else ''}{'; '.join(given)}." if given else "",
    ]
    return section("working", "Calculation", paragraphs, records, subject.period)


def rounding(parts: Sequence[Part]) -> ExplanationSection:
    exact = exact_sum(parts)
    cents = to_cents(exact)
    total = f"The {len(parts):,} parts add up to" if len(parts) > 1 else "The exact amount is"
    if exact == cents:
        outcome = "That is whole cents, and needs no further rounding."
    else:
        outcome = f"Rounded once to cents, half away from zero, that is {dollars(cents)}."
    left_out = () if cents else ("A line of zero is left out.",)
    return ExplanationSection(
        "rounding", "Sum and rounding", (f"{total} {dollars(exact)}. {outcome}", *left_out)
    )


def _rows(subject: Subject) -> list[Row]:
    """To stay exact, a charge may carry an hourly rate times seconds. People read it per hour."""
    names = _TIME_WEIGHTED.findall(subject.charge.arithmetic)
    return [
        {name: value for name, value in row.items() if name.removesuffix("_seconds") not in names}
        | {name: Fraction(row[f"{name}_seconds"]) / SECONDS_PER_HOUR for name in names}
        for row in subject.rows
    ]


def _is_shown(subject: Subject, name: str) -> bool:
    if pools.is_share(subject) and name in pools.SHARE_COLUMNS:
        return False
    return name not in _MECHANICS and (name != "quantity" or name in subject.charge.arithmetic)


def _rate(row: Row) -> Fraction:
    return Fraction(row["value"]) / Fraction(row.get("divisor", 1))


def _exact(row: Row) -> Fraction:
    return _rate(row) * Fraction(row.get("seconds", SECONDS_PER_HOUR)) / SECONDS_PER_HOUR


def _arithmetic(subject: Subject, row: Row) -> str:
    """The charge's arithmetic, over the row's seconds. It is shown only if it gives the part."""
    written = _TIME_WEIGHTED.sub(r"\1", subject.charge.arithmetic)
    if not written or arithmetic.evaluate(written, row) != _rate(row):
        return ""
    return f"({written}) * seconds / {SECONDS_PER_HOUR}" if "seconds" in row else written


def _formula(subject: Subject, row: Row) -> str:
    written = _arithmetic(subject, row)
    return written and arithmetic.with_names(written, row)


def _calculation(subject: Subject, row: Row) -> str:
    if pools.is_share(subject):
        return pools.calculation(row)
    written = _arithmetic(subject, row)
    return written and arithmetic.with_numbers(written, row)
