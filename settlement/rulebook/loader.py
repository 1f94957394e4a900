"""Reads the rulebook's TOML files and chooses the values in effect on a day."""

import tomllib
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from settlement.core.errors import SettlementError
from settlement.core.findings import show
from settlement.rulebook.overlay import overlay_changes
from settlement.rulebook.rules import OVERLAY, Rule, Rules
from settlement.system.toml_files import read_toml

Overlay = Path | str | Mapping[str, Any] | None


def load_rules(day: date, overlay: Overlay = None, *, base: Rules | None = None) -> Rules:
    """The rules in effect on `day`, or `base`, with an overlay file or mapping laid over them."""
    in_effect = dict((base or _published(day)).by_name)
    if overlay is not None:
        origin, document = _read_overlay(overlay)
        for change in overlay_changes(document, _rulebook(), day, origin):
            value = _as_text(change.value)
            if isinstance(value, dict) and change.name in in_effect:
                value = in_effect[change.name].value | value
            since = change.since.isoformat() if change.since else ""
            in_effect[change.name] = Rule(value, change.unit, change.about, OVERLAY, since)
    rules = Rules(in_effect)
    for region, requirement in rules.demand_curves:
        if region not in rules.regions.names:
            raise SettlementError(
                f"demand_curves.{region}.{requirement}: there is no region {region} on {day}."
            )
    rules.regions  # noqa: B018  (rejects a malformed tree now, not in mid-run)
    return rules


def stored_rules(day: date, stored: Mapping[str, Mapping[str, Any]]) -> Rules:
    """A run's own rules. Rules that the rulebook has gained since take their published value."""
    return Rules(_published(day).by_name | {name: Rule(**rule) for name, rule in stored.items()})


@cache
def rule_history() -> dict[str, list[Rule]]:
    """Every published value of each rule, oldest first."""
    return {
        name: [
            Rule(
                value=_as_text(change["value"]),
                unit=entry["unit"],
                about=entry["about"],
                source=change["source"],
                since=change["from"].isoformat(),
                unverified=change.get("unverified", ""),
            )
            for change in sorted(entry["history"], key=lambda change: change["from"])
        ]
        for name, entry in _rulebook().items()
    }


def _published(day: date) -> Rules:
    first = rule_history()["regions.NYCA"][0].since
    if day.isoformat() < first:
        raise SettlementError(f"No rules cover {day}: the rulebook begins on {first}.")
    return Rules(
        {
            name: rule
            for name, history in rule_history().items()
            for rule in history
            if rule.since <= day.isoformat()
        }
    )


@cache
def _rulebook() -> dict[str, dict[str, Any]]:
    entries: dict[str, dict[str, Any]] = {}
    for path in sorted(Path(__file__).parent.glob("*.toml")):
        entries.update(_entries(tomllib.loads(path.read_text("utf-8"), parse_float=Decimal)))
    return entries


def _entries(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    for key, child in table.items():
        if "history" in child:
            yield prefix + key, child
        else:
            yield from _entries(child, f"{prefix}{key}.")


def _read_overlay(overlay: Path | str | Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
    if isinstance(overlay, Mapping):
        return "The rules overlay", overlay
    return str(overlay), read_toml(Path(overlay), "rules", Decimal)


def _as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    return value if isinstance(value, bool) else show(value)
