"""Notices for rules that have left the tariff, yet still apply to the data given."""

from settlement.charges.day import Day
from settlement.charges.month import Month
from settlement.pricing import scarcity
from settlement.rulebook.rules import ENDED_RULE


def review_scarcity(day: Day) -> None:
    """Posted prices are paid as they are, so no rule is applied to them."""
    is_applied = day.inputs["rt_shadow_prices"].height and scarcity.is_declared(day.inputs)
    if is_applied and not day.rules.flag("scarcity.in_tariff"):
        day.findings.notice(
            ENDED_RULE,
            "Scarcity rules A and B were replaced in 2016. They are applied to the day's scarcity"
            " events all the same, so real-time prices there may not be NYISO's.",
        )


def review_voltage_support(month: Month) -> None:
    is_applied = month.inputs["voltage_support"].height
    if is_applied and not month.rules.flag("voltage_support.pays_all_mvar"):
        month.findings.notice(
            ENDED_RULE,
            "Payment for all of a unit's MVAr has ended: under FERC Order 904, only operation"
            " directed outside a power factor of 0.95 leading to 0.95 lagging is paid. Voltage"
            " support is paid here on the MVAr given, which must be only those that are payable.",
        )
