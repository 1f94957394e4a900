"""The tables that statements and invoices share, in the order of the registry of charges."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

import polars as pl

from settlement.charges import operating_reserves, regulation
from settlement.charges.registry import CHARGES, SERVICE_TITLES
from settlement.core.grouping import grouped
from settlement.documents.model import Cell, DocumentColumn, Row, Section

NO_RESOURCE = "Load and other amounts not tied to a resource"

_PRICE_PLACES = Decimal("0.0001")
_SELF_SUPPLIED = {
    operating_reserves.POOL: operating_reserves.SERVICE,
    regulation.POOL: regulation.SERVICE,
}
_PRICED = (
    DocumentColumn("Charge", "text"),
    DocumentColumn("Quantity", "quantity"),
    DocumentColumn("Unit", "code"),
    DocumentColumn("Average price", "price"),
    DocumentColumn("Amount", "money"),
)


class LineTotal(NamedTuple):
    """The lines of one day, or the monthly lines, summed by resource and charge."""

    period: str
    resource: str
    charge: str
    quantity: Decimal | None
    amount: Decimal


class Label(NamedTuple):
    place: tuple[int, int]
    service: str
    title: str
    unit: str


_SERVICES = list(dict.fromkeys(charge.service for charge in CHARGES.values()))
_LABELS = {
    name: Label((_SERVICES.index(charge.service), place), charge.service, charge.title, charge.unit)
    for place, (name, charge) in enumerate(CHARGES.items())
}


def label(charge: str) -> Label:
    """The ledger may hold a charge that has since left the registry."""
    return _LABELS.get(charge) or Label((len(_SERVICES), 0), "Other", charge, "")


def entries_of(frame: pl.DataFrame) -> list[LineTotal]:
    return list(map(LineTotal, *(frame[name].to_list() for name in LineTotal._fields)))


def total_of(entries: Iterable[LineTotal]) -> Decimal:
    return sum((entry.amount for entry in entries), Decimal("0.00"))


def quantity_of(entries: Sequence[LineTotal]) -> Decimal | None:
    known = [entry.quantity for entry in entries if entry.quantity is not None]
    return sum(known, Decimal(0)) if len(known) == len(entries) else None


def average_price(quantity: Decimal | None, amount: Decimal) -> Decimal | None:
    return (amount / quantity).quantize(_PRICE_PLACES, ROUND_HALF_UP) if quantity else None


def by_charge(entries: Iterable[LineTotal]) -> list[tuple[Label, list[LineTotal]]]:
    groups = grouped(entries, lambda entry: entry.charge)
    return sorted((label(charge), own) for charge, own in groups.items())


def service_title(service: str) -> str:
    return SERVICE_TITLES.get(service, service)


def short_title(service: str) -> str:
    return service_title(service).partition(" (")[0]


def by_service(title: str, entries: Sequence[LineTotal]) -> Section:
    rows = []
    for service, charges in grouped(by_charge(entries), lambda group: group[0].service).items():
        rows += _priced_group(
            service_title(service), f"Total, {short_title(service).lower()}", charges
        )
    return Section(title, _PRICED, [*rows, _priced_total("Total", entries)])


def by_resource(title: str, entries: Sequence[LineTotal], note: str = "") -> Section:
    rows = []
    for resource, own in _resources(entries):
        rows += _priced_group(resource, "Subtotal", by_charge(own))
    return Section(title, _PRICED, [*rows, _priced_total("Total", entries)], note)


def by_resource_and_day(title: str, entries: Sequence[LineTotal]) -> Section:
    """A row for each resource and day, and a column for each service that is settled daily."""
    daily = {label(entry.charge) for entry in entries if not _is_monthly(entry.period)}
    services = list(dict.fromkeys(charge.service for charge in sorted(daily)))

    def across(first: str, own: Sequence[LineTotal]) -> list[Cell]:
        sums: dict[str, Decimal] = defaultdict(Decimal)
        for entry in own:
            if not _is_monthly(entry.period):
                sums[label(entry.charge).service] += entry.amount
        return [first, *map(sums.get, services), total_of(own)]

    rows = []
    for resource, own in _resources(entries):
        periods = grouped(own, lambda entry: entry.period)
        rows.append(Row([resource], "heading"))
        for period in sorted(periods, key=lambda text: (text[:7], _is_monthly(text), text)):
            name = f"{period}, monthly charges" if _is_monthly(period) else period
            rows.append(Row(across(name, periods[period])))
        if len(periods) > 1 and len(own) < len(entries):
            rows.append(Row(across("Subtotal", own), "subtotal"))
    columns = [
        DocumentColumn("Day", "text"),
        *(DocumentColumn(name, "money") for name in (*map(short_title, services), "Amount")),
    ]
    return Section(title, columns, [*rows, Row(across("Total", entries), "total")])


def self_supply(entries: Sequence[LineTotal]) -> Section | None:
    """The net of each service that a participant both supplies and is charged for (§6.9)."""
    rows = []
    for pool, service in _SELF_SUPPLIED.items():
        own = [e for e in entries if e.charge in CHARGES and CHARGES[e.charge].pool == pool]
        sides = grouped(own, lambda entry: CHARGES[entry.charge].recovers_pool)
        if len(sides) == 2:
            rows.append(Row([service, *map(total_of, (sides[False], sides[True], own))]))
    if not rows:
        return None
    columns = [DocumentColumn(heading, "money") for heading in ("As supplier", "As load", "Net")]
    return Section(
        "Self-supply",
        [DocumentColumn("Service", "text"), *columns],
        rows,
        "Payments for a service, netted against the charge for it. Both are in the totals already.",
    )


def _is_monthly(period: str) -> bool:
    return len(period) == len("2019-05")


def _resources(entries: Iterable[LineTotal]) -> list[tuple[str, list[LineTotal]]]:
    groups = grouped(entries, lambda entry: entry.resource)
    in_order = sorted(groups, key=lambda resource: (not resource, resource))
    return [(f"Resource {name}" if name else NO_RESOURCE, groups[name]) for name in in_order]


def _priced_group(
    heading: str, footing: str, charges: Sequence[tuple[Label, list[LineTotal]]]
) -> list[Row]:
    subtotal = total_of(entry for _, own in charges for entry in own)
    return [
        Row([heading], "heading"),
        *(_priced_row(charge, own) for charge, own in charges),
        *([Row([footing, None, None, None, subtotal], "subtotal")] if charges[1:] else []),
    ]


def _priced_row(charge: Label, entries: Sequence[LineTotal]) -> Row:
    quantity, amount = quantity_of(entries), total_of(entries)
    price = average_price(quantity, amount)
    return Row([charge.title, quantity, None if quantity is None else charge.unit, price, amount])


def _priced_total(footing: str, entries: Sequence[LineTotal]) -> Row:
    return Row([footing, None, None, None, total_of(entries)], "total")
