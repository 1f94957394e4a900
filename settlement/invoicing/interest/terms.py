"""Interest is simple from day to day, compounded at each calendar quarter's end."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import groupby
from typing import Any, Self

from settlement.core.exact import to_cents
from settlement.core.periods import ONE_DAY, days_between

Rates = dict[date, Decimal]


@dataclass(frozen=True)
class InterestTerms:
    rates: tuple[tuple[date, Decimal], ...]
    """Annual rates as fractions, each with its first day, in date order."""
    days_per_year: int

    def on(self, principal: Decimal, first_day: date, due_on: date) -> Decimal:
        """The interest from `first_day` up to `due_on`, rounded once, half away from zero."""
        return to_cents(self.exactly(principal, first_day, due_on))

    def exactly(self, principal: Decimal, first_day: date, due_on: date) -> Fraction:
        return Fraction(principal) * _growth(self, first_day, due_on)

    def rate_on(self, day: date) -> Decimal | None:
        return next((rate for start, rate in reversed(self.rates) if start <= day), None)

    def in_effect(self, first_day: date, due_on: date) -> list[tuple[date, Decimal]]:
        """The rates that apply from `first_day` up to `due_on`."""
        earlier = [posted for posted in self.rates if posted[0] <= first_day]
        return earlier[-1:] + [posted for posted in self.rates if first_day < posted[0] < due_on]

    def to_json(self) -> dict[str, Any]:
        return {"rates": rates_to_json(dict(self.rates)), "days_per_year": self.days_per_year}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(tuple(sorted(rates_from_json(stored["rates"]).items())), stored["days_per_year"])


def rates_to_json(rates: Rates) -> dict[str, str]:
    return {str(start): str(rate) for start, rate in rates.items()}


def rates_from_json(stored: Mapping[str, str]) -> Rates:
    return {date.fromisoformat(start): Decimal(rate) for start, rate in stored.items()}


def interest_item(participant: str, month: str, charge: str, amount: Decimal) -> dict[str, Any]:
    """What every item of interest has. Its calculation is added to this."""
    return {
        "participant": participant,
        "kind": "interest",
        "period": month,
        "resource": "",
        "service": "Interest",
        "charge": charge,
        "amount": amount,
    }


@lru_cache(maxsize=8192)
def _growth(terms: InterestTerms, first_day: date, due_on: date) -> Fraction:
    """The exact interest on one dollar. A day before the first rate bears none."""
    balance = Fraction(1)
    days = days_between(first_day, due_on - ONE_DAY)
    for _, quarter in groupby(days, lambda day: (day.month - 1) // 3):
        rates = [rate for rate in map(terms.rate_on, quarter) if rate is not None]
        balance *= 1 + Fraction(sum(rates)) / terms.days_per_year
    return balance - 1
