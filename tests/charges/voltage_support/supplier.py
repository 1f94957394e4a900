"""A supplier of 100 MVAr at $3,600 a year: $30,000 a month, or $1,000 a day in June."""

from tests.charges.months import MarketMonth

PAYMENT, FORFEIT = "voltage_support_payment", "voltage_support_forfeit"
_ROW = {"lagging_mvar": 70, "leading_mvar": -30, "icap": True, "hours_operated": 0}


def supplier(month="2024-06", **columns):
    return also(MarketMonth(month).rate("voltage_support_per_mvar_year", 3600), "UNIT", **columns)


def also(market, resource, **columns):
    return market.add("voltage_support", resource=resource, month=market.month, **_ROW | columns)


def with_tests(market, day, lagging=None, leading=None):
    """A sound test in each direction, but for the columns given."""
    both = {"resource": "UNIT", "day": day, "held_minutes": 60}
    for sound, changes in (
        ({"direction": "lagging", "mvar": 70, "output_mw": 500, "dmnc_mw": 500}, lagging),
        ({"direction": "leading", "mvar": -30, "output_mw": 100, "low_limit_mw": 100}, leading),
    ):
        market.add("capability_tests", **both | sound | (changes or {}))
    return market


def respond(market, *times, kind="steady_state", requested=50, delivered=0, capability=70):
    """Failures, unless `delivered` is enough. A time may be just a day."""
    for time in times:
        market.add(
            "voltage_responses",
            resource="UNIT",
            time=time if " " in time else f"{time} 12:00",
            kind=kind,
            requested_mvar=requested,
            delivered_mvar=delivered,
            capability_mvar=capability,
        )
    return market
