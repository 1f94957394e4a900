"""Stores which supplier set each price that did not come from the shadow prices."""

from settlement.charges.day import Day
from settlement.pricing.clearing import price_setters

REPORT = "price_setters"


def report_price_setters(day: Day) -> None:
    if day.prices.height and (setters := price_setters(day.inputs, day.rules)).height:
        day.reports[REPORT] = setters
