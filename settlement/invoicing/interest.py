"""Interest on adjustments: simple from day to day, compounded at each calendar quarter's end."""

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


@dataclass(frozen=True)
class InterestTerms:
    rates: tuple[tuple[date, Decimal], ...]
    """Annual rates as fractions, each with its first day, in date order."""
    days_per_year: int

    def on(self, principal: Decimal, first_day: date, due_on: date) -> Decimal:
        """The interest from `first_day` up to `due_on`, rounded once, half away from zero."""
        return to_cents(Fraction(principal) * _growth(self, first_day, due_on))

    def rate_on(self, day: date) -> Decimal | None:
        return next((rate for start, rate in reversed(self.rates) if start <= day), None)

    def in_force(self, first_day: date, due_on: date) -> list[tuple[date, Decimal]]:
        """The rates that apply from `first_day` up to `due_on`."""
        earlier = [posted for posted in self.rates if posted[0] <= first_day]
        return earlier[-1:] + [posted for posted in self.rates if first_day < posted[0] < due_on]

    def to_json(self) -> dict[str, Any]:
        rates = {str(start): str(rate) for start, rate in self.rates}
        return {"rates": rates, "days_per_year": self.days_per_year}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        rates = sorted(
            (date.fromisoformat(day), Decimal(rate)) for day, rate in stored["rates"].items()
        )
        return cls(tuple(rates), stored["days_per_year"])


@lru_cache(maxsize=1024)
def _growth(terms: InterestTerms, first_day: date, due_on: date) -> Fraction:
    """The exact interest on one dollar. A day before the first rate bears none."""
    balance = Fraction(1)
    days = days_between(first_day, due_on - ONE_DAY)
    for _, quarter in groupby(days, lambda day: (day.month - 1) // 3):
        rates = [rate for rate in map(terms.rate_on, quarter) if rate is not None]
        balance *= 1 + Fraction(sum(rates)) / terms.days_per_year
    return balance - 1
