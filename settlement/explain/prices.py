"""The clearing prices in a line, and the shadow prices that add up to each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

import polars as pl

from schemas.day import PICKUP_EVENTS
from schemas.prices import REGULATION_REQUIREMENTS
from settlement.charges.reviews import price_setters
from settlement.explain.figures import section
from settlement.explain.section import ExplanationSection
from settlement.explain.subject import Subject
from settlement.pricing.buses import bus_prices
from settlement.pricing.cascade import PRICE_COLUMNS, Constraint, constraints_met
from settlement.pricing.clearing import shadow_prices, untraced_times
from settlement.pricing.intervals import TIME_COLUMNS, during, price_table
from settlement.rulebook.rules import RESERVE_PRODUCTS

_PRICE_COLUMN = re.compile(rf"(?:(da|rt)_)?(?:({'|'.join(PRICE_COLUMNS)})_)?price")
_MARKETS = {"da": "Day-ahead", "rt": "Real-time"}
_METHODS = {
    "scarcity_a": "scarcity rule A",
    "scarcity_b": "scarcity rule B",
    "highest_accepted_bid": "the highest accepted bid",
}
_SUSPENDED = "suspension in a pickup"
_UNTRACED = "None is implied where the regions around this one have no posted price."
_SET_OTHERWISE = (
    "Under scarcity the price rises to the highest lost opportunity cost among the providers that"
    " count, plus the availability bid for regulation. Where prices go by the highest accepted"
    " bid, the shadow prices say only which requirements bind."
)


@dataclass(frozen=True)
class PriceUsed:
    """One product's price in one market, at each time that the line draws on it."""

    market: str
    product: str
    location: str
    region: str
    by_time: dict[datetime, Decimal]
    constraints: list[Constraint]
    bus: str | None = None
    """The resource's bus, if its price is paid in place of the location's."""


def prices_used(subject: Subject) -> list[PriceUsed]:
    """The columns of the calculation that hold the resource's clearing prices, known by their
    names."""
    if subject.evidence.prices is None or not subject.resource:
        return []
    location = subject.resource["pocket"] or subject.resource["zone"]
    paid = subject.evidence.prices.filter("paid", location=location)
    used = []
    for column in subject.terms.columns:
        named = _PRICE_COLUMN.fullmatch(column)
        if not named or column == "price":
            continue
        market = named[1] or "rt"
        time = TIME_COLUMNS[market] if subject.has(TIME_COLUMNS[market]) else "period_start"
        for product, rows in _by_product(subject, named[2]):
            if product in PRICE_COLUMNS:
                given = rows.select(time=time, used=column).unique()
                in_market, bus = paid.filter(market=market), None
                at_bus = bus_prices(subject.evidence.inputs, market)
                at_bus = at_bus.filter(resource=subject.key.resource)
                if product in RESERVE_PRODUCTS and at_bus.height:
                    in_market = in_market.update(at_bus.select("time", product), on="time")
                    bus = subject.resource["ptid"]
                # A column that only looks like a clearing price is not taken for one.
                found = given.join(in_market, on="time").sort("time")
                if (found := found.filter(pl.col("used") == pl.col(product))).height:
                    region = found["region"][0]
                    constraints = constraints_met(product, region, subject.evidence.rules)
                    by_time = dict(found.select("time", "used").iter_rows())
                    used.append(
                        PriceUsed(market, product, location, region, by_time, constraints, bus)
                    )
    return used


def sections(subject: Subject) -> Iterator[ExplanationSection]:
    for price in prices_used(subject):
        yield (_price_section if price.bus is None else _bus_section)(subject, price)


def _by_product(subject: Subject, named: str | None) -> list[tuple[str | None, pl.DataFrame]]:
    """The product is in the column's name, else in the calculation, else it is the charge's own."""
    if named is None and subject.has("product"):
        groups = subject.terms.group_by("product", maintain_order=True)
        return [(product, rows) for (product,), rows in groups]
    prefix = subject.charge.name.partition("_")[0]
    return [(named or (prefix if prefix in PRICE_COLUMNS else subject.charge.pool), subject.terms)]


def _price_section(subject: Subject, price: PriceUsed) -> ExplanationSection:
    inputs, rules = subject.evidence.inputs, subject.evidence.rules
    shadow = shadow_prices(inputs, price.market, rules).filter(
        pl.col("time").is_in(list(price.by_time))
    )
    binding = {
        (row["time"], row["region"], row["requirement"]): Fraction(row["shadow_price"])
        for row in shadow.to_dicts()
    }
    reasons = _reasons(subject, price)
    untraced = set(untraced_times(inputs, price.market, price.location, rules))
    records: list[dict[str, Any]] = []
    for time, paid in price.by_time.items():
        addends = {" ".join(c): binding.get((time, *c), Fraction(0)) for c in price.constraints}
        records.append(
            {"Hour start" if price.market == "da" else "Interval end": time}
            | ({} if time in untraced else addends | {"Sum": sum(addends.values())})
            | {"Price": Fraction(paid), "Set by": reasons.get(time)}
        )
    is_posted = price_table(inputs, price.market).endswith("posted_prices")
    paragraphs = [
        _whose_price(subject, price),
        "It is paid as NYISO posted it. The shadow prices are those that the posted prices imply."
        if is_posted
        else "It is the sum of the shadow prices of every requirement that the product can meet,"
        " in every region that holds the resource. One that does not bind counts 0.",
        _UNTRACED if untraced.intersection(price.by_time) else "",
        _SET_OTHERWISE if set(reasons.values()) - {_SUSPENDED} else "",
    ]
    return _titled(subject, price, paragraphs, records)


def _bus_section(subject: Subject, price: PriceUsed) -> ExplanationSection:
    assert subject.evidence.prices is not None
    by_zone = subject.evidence.prices.filter("paid", market=price.market, location=price.location)
    replaced = dict(by_zone.select("time", price.product).iter_rows())
    records = [
        {
            "Hour start" if price.market == "da" else "Interval end": time,
            "Zone's price": Fraction(replaced[time]),
            "Difference at the bus": Fraction(paid - replaced[time]),
            "Price": Fraction(paid),
        }
        for time, paid in price.by_time.items()
    ]
    whose = f"Bus {price.bus} has a price of its own, paid as given in place of the zone's."
    return _titled(subject, price, [whose], records)


def _titled(
    subject: Subject, price: PriceUsed, paragraphs: list[str], records: list[dict[str, Any]]
) -> ExplanationSection:
    key = f"{price.market}_{price.product}_price"
    title = f"{_MARKETS[price.market]} {price.product} price"
    return section(key, title, paragraphs, records, subject.period)


def _reasons(subject: Subject, price: PriceUsed) -> dict[datetime, str]:
    """What set the price, at the times when it is not the cascade."""
    reasons = {}
    at_its_times = pl.col("time").is_in(list(price.by_time))
    if (setters := subject.evidence.report(price_setters.REPORT)) is not None:
        own = setters.filter(
            at_its_times, market=price.market, product=price.product, region=price.region
        )
        for time, method, resource in own.select("time", "method", "resource").iter_rows():
            may_name = resource in subject.own_resources or not subject.for_participant
            reasons[time] = _METHODS[method] + (f" ({resource})" if resource and may_name else "")
    if price.market == "rt" and price.product in REGULATION_REQUIREMENTS:
        in_pickup = during(subject.evidence.inputs["events"], PICKUP_EVENTS, pl.col("time"))
        suspended = pl.DataFrame({"time": list(price.by_time)}).filter(in_pickup)
        reasons |= dict.fromkeys(suspended["time"], _SUSPENDED)
    return reasons


def _whose_price(subject: Subject, price: PriceUsed) -> str:
    if price.product in REGULATION_REQUIREMENTS:
        return "It is the same in every zone."
    own = subject.evidence.rules.regions.locations[price.location]
    place = f"{'Zone' if price.location == subject.resource['zone'] else 'Pocket'} {price.location}"
    if own != price.region:
        return f"{place} lies in {own}, which is paid {price.region}'s price."
    return f"{place} is paid {price.region}'s price."
