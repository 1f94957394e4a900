"""How a resource's performance was measured: the pickup ratio, and the regulation factor K."""

from collections.abc import Iterator
from fractions import Fraction

import polars as pl

from settlement.charges.operating_reserves.payments import PAYMENTS
from settlement.charges.regulation import performance
from settlement.explain.figures import digits, labeled, section
from settlement.explain.section import ExplanationSection
from settlement.explain.subject import Subject


def sections(subject: Subject) -> Iterator[ExplanationSection]:
    if subject.has("requested_in_day_mw", "delivered_in_day_mw"):
        yield _pickup_ratio(subject)
    if subject.has("reserve_payments"):
        yield _reserve_payments(subject)
    if subject.has("index_source", "k", "interval_end"):
        yield _performance_factor(subject)


def _pickup_ratio(subject: Subject) -> ExplanationSection:
    row = subject.terms.row(0, named=True)
    delivered, requested = row["delivered_in_day_mw"], row["requested_in_day_mw"]
    ratio = min(Fraction(delivered) / Fraction(requested), Fraction(1))
    pickups = subject.evidence.inputs["pickups"].filter(resource=subject.key.resource)
    paragraphs = [
        f"In the day's pickups the resource delivered {digits(delivered)} MW of the"
        f" {digits(requested)} MW requested, leaving out those in which it tripped. The ratio, at"
        f" most 1 and not rounded, is {digits(ratio)}.",
        "It delivered nothing in this hour's pickups, so it loses the hour's whole payment."
        if row["forfeits_all"]
        else "",
    ]
    records = [labeled(pickup) for pickup in pickups.drop("resource").to_dicts()]
    return section("pickup_ratio", "Pickup ratio", paragraphs, records, subject.period)


def _reserve_payments(subject: Subject) -> ExplanationSection:
    key = subject.key
    lines = subject.evidence.lines([charge.name for charge in PAYMENTS]).filter(
        resource=key.resource, period_start=key.period_start
    )
    records = [{"Charge": r["charge"], "Dollars": Fraction(r["amount"])} for r in lines.to_dicts()]
    paragraphs = ["The adjustment is taken from these lines of the same hour."]
    return section("reserve_payments", "Reserve payments", paragraphs, records, subject.period)


def _performance_factor(subject: Subject) -> ExplanationSection:
    rules = subject.evidence.rules
    scaling = rules.by_name["regulation.payment_scaling_factor"]
    measured = subject.evidence.report(performance.REPORT)
    assert measured is not None
    intervals = measured.filter(
        pl.col("interval_end").is_in(subject.terms["interval_end"].implode()),
        resource=subject.key.resource,
    )
    paragraphs = [
        "K = (performance index − PSF) / (1 − PSF), held within 0 and 1, to 6 decimals."
        f" PSF is {scaling.shown}. Source: {scaling.source}."
    ]
    shown = ["interval_end", "index_source", "performance_index", "k"]
    if "given" in intervals["index_source"]:
        paragraphs.append("A given index is the one in rt_schedules.")
    if "agc" in intervals["index_source"]:
        shown[2:2] = ["seconds", "checks_made", "error_mw"]
        paragraphs.append(
            f"An index from agc is (margin − error MW) / margin +"
            f" {rules.by_name['regulation.index_grace'].shown}, held within 0 and 1, times the"
            " share of the interval spent regulating. The margin is the regulation rate of"
            f" {digits(subject.resource['regulation_rate'])} MW/min × seconds / 60. Error MW adds"
            " up how far output lay outside the recent base points at each check."
        )
    if performance.ASSUMED in intervals["index_source"]:
        paragraphs.append("Where no index is given and no telemetry measures it, 1 is assumed.")
    records = list(map(labeled, intervals.select(shown).to_dicts()))
    return section("performance", "Performance factor", paragraphs, records, subject.period)
