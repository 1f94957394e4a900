"""Checks a user's rules overlay against the rulebook.

An overlay gives a rule either a plain value, or a `history` of values with `from` dates.
"""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any

from schemas.columns import MAX_MW, ZONE_SPELLINGS
from schemas.prices import REQUIREMENTS, RESERVE_REQUIREMENTS
from settlement.core.errors import SettlementError

Entry = Mapping[str, Any]

# The only rules that an overlay may add, each with the published rule that it must resemble.
_NEW_RULES = {
    r"regions\.[A-Z][A-Z0-9_]+": "regions.LI",
    rf"demand_curves\.[A-Z][A-Z0-9_]+\.({'|'.join(REQUIREMENTS)})": "demand_curves.NYCA.spin",
}
_LARGEST = 10**9
_PLACES = 4


@dataclass(frozen=True)
class Change:
    name: str
    value: Any
    since: date | None
    unit: str
    about: str


def overlay_changes(
    document: Mapping[str, Any], rulebook: Mapping[str, Entry], day: date, origin: str
) -> list[Change]:
    """The overlay's values that hold on `day`. Rejects it with every fault found."""
    changes, faults, seen = [], [], set()
    for name, given in _leaves(document, rulebook):
        try:
            entry = _entry(name, rulebook)
            if name in seen:
                raise ValueError("is given twice. Keep one.")
            seen.add(name)
            history = [(since, _as_spelled(value, entry)) for since, value in _history(given)]
            for _, value in history:
                _check_value(name, value, entry)
        except ValueError as fault:
            faults.append(f"  - {name}: {fault}")
            continue
        if past := [dated for dated in history if (dated[0] or day) <= day]:
            since, value = max(past, key=lambda dated: dated[0] or day)
            about = entry["about"] if name in rulebook else "Added by the overlay"
            changes.append(Change(name, value, since, entry["unit"], about))
    if faults:
        raise SettlementError("\n".join([f"{origin} was rejected:", *faults]))
    return changes


def _leaves(
    table: Mapping[str, Any], rulebook: Mapping[str, Entry], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    for key, child in table.items():
        name = _rule_name(f"{prefix}{key}", rulebook)
        is_rule = name in rulebook or any(re.fullmatch(new, name) for new in _NEW_RULES)
        if is_rule or not isinstance(child, Mapping) or "history" in child:
            yield name, child
        else:
            yield from _leaves(child, rulebook, f"{name}.")


def _rule_name(given: str, rulebook: Mapping[str, Entry]) -> str:
    """Names are read in any case, as they are in the tables."""
    if published := next((name for name in rulebook if name.lower() == given.lower()), None):
        return published
    family, *rest = given.lower().split(".")
    name = ".".join([family, *(part.upper() for part in rest[:1]), *rest[1:]])
    return name if any(re.fullmatch(new, name) for new in _NEW_RULES) else given


def _as_spelled(value: Any, entry: Entry) -> Any:
    """The value with regions in capitals, zones as letters and keywords in lower case."""

    def each(given: Any, spell: Callable[[str], str]) -> Any:
        if isinstance(given, list):
            return [each(item, spell) for item in given]
        return spell(given.strip()) if isinstance(given, str) else given

    if not isinstance(value, Mapping):
        return each(value, str.lower) if "choices" in entry else value
    items = {str(key).lower(): item for key, item in value.items()}
    return {k: each(item, _zone_letter if k == "zones" else str.upper) for k, item in items.items()}


def _zone_letter(zone: str) -> str:
    return ZONE_SPELLINGS.get(re.sub(r"[._ -]", "", zone.upper()), zone)


def _entry(name: str, rulebook: Mapping[str, Entry]) -> Entry:
    if name in rulebook:
        return rulebook[name]
    for pattern, model in _NEW_RULES.items():
        if re.fullmatch(pattern, name):
            return rulebook[model]
    near = difflib.get_close_matches(name, rulebook, n=1)
    hint = f"did you mean {near[0]}?" if near else "`settlement rules` lists them."
    raise ValueError(f"no such rule; {hint}")


def _history(given: Any) -> list[tuple[date | None, Any]]:
    if not (isinstance(given, Mapping) and "history" in given):
        return [(None, given)]
    history = given["history"]
    if not isinstance(history, list) or not all(
        isinstance(item, Mapping) and type(item.get("from")) is date and "value" in item
        for item in history
    ):
        raise ValueError("write history = [{ from = 2024-01-01, value = ... }].")
    return [(item["from"], item["value"]) for item in history]


def _check_value(name: str, value: Any, entry: Entry) -> None:
    published = entry["history"][0]["value"]
    if name.startswith("regions."):
        _check_region(value)
    elif name.startswith("demand_curves."):
        _check_curve(value)
    elif isinstance(published, bool):
        if not isinstance(value, bool):
            raise ValueError(f"{value!r} must be true or false.")
    elif isinstance(published, int | Decimal):
        places = entry.get("places", _PLACES)
        _check_number(value, entry.get("min", 0), entry.get("max", _LARGEST), places)
        if entry.get("whole") and value % 1:
            raise ValueError(f"{value} must be a whole number.")
        if "multiple_of" in entry and value % entry["multiple_of"]:
            raise ValueError(f"{value} must be a multiple of {entry['multiple_of']}.")
    elif isinstance(published, Mapping):
        _check_by_requirement(value)
    elif not isinstance(value, type(published)):
        raise ValueError(f"{value!r} must have the form of the published {published!r}.")
    elif choices := entry.get("choices"):
        for item in value if isinstance(value, list) else [value]:
            if item not in choices:
                raise ValueError(f"{item!r} must be one of {', '.join(choices)}.")


def _check_number(
    value: Any, low: Decimal | int = 0, high: Decimal | int = _LARGEST, places: int = _PLACES
) -> None:
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise ValueError(f"{value!r} must be a number (in Python, an int or a Decimal).")
    if not Decimal(value).is_finite() or not low <= value <= high:
        raise ValueError(f"{value} must be from {low} to {high:,}.")
    if value != round(value, places):
        raise ValueError(f"{value} must have at most {places} decimal places.")


def _check_by_requirement(value: Any) -> None:
    if not isinstance(value, Mapping) or not set(value) <= set(RESERVE_REQUIREMENTS):
        raise ValueError(
            f"write a table with a number for any of {', '.join(RESERVE_REQUIREMENTS)}."
        )
    for figure in value.values():
        _check_number(figure, high=MAX_MW)


def _check_region(value: Any) -> None:
    if not isinstance(value, Mapping) or set(value) - {"zones", "within", "paid_as"}:
        raise ValueError("a region is a table of `within`, `zones` and `paid_as`.")
    zones = value.get("zones", [])
    names = [value.get("within", ""), value.get("paid_as", "")]
    if not isinstance(zones, list) or not all(isinstance(name, str) for name in zones + names):
        raise ValueError('write within = "SENY" and zones = ["G", "H"].')


def _check_curve(steps: Any) -> None:
    form = "write [{ short_mw = 300, price = 25 }, { price = 750 }]: only the last step is open."
    if not isinstance(steps, list) or not steps or not all(isinstance(s, Mapping) for s in steps):
        raise ValueError(form)
    if set(steps[-1]) != {"price"} or any(set(s) != {"price", "short_mw"} for s in steps[:-1]):
        raise ValueError(form)
    for step in steps:
        for number in step.values():
            _check_number(number)
    if any(
        low["price"] > high["price"] or low["short_mw"] >= high.get("short_mw", _LARGEST + 1)
        for low, high in pairwise(steps)
    ):
        raise ValueError("each step needs a larger shortage than the last, and no lower price.")
