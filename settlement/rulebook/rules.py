"""The rules in effect on one day."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from settlement.rulebook.regions import Region, RegionTree

RESERVE_PRODUCTS = ("spin", "nonsync", "reserve30")
CAPACITY_PRODUCTS = (*RESERVE_PRODUCTS, "regulation")
OVERLAY = "Overlay"
"""The source of a value that a user has set."""
ENDED_RULE = "ended_rule"
"""The code of a notice that a rule has left the tariff. It goes on everyone's statement."""


@dataclass(frozen=True)
class Rule:
    """One value. Its numbers are kept as text, so that they pass through JSON exactly."""

    value: Any
    unit: str
    about: str
    source: str
    since: str
    unverified: str = ""

    @property
    def is_overlaid(self) -> bool:
        return self.source == OVERLAY

    @property
    def shown(self) -> str:
        """The value on one line, for listings."""
        return _shown(self.value)


@dataclass(frozen=True)
class Step:
    """A step of a demand curve: its price holds up to `short_mw` short, or without end."""

    price: Decimal
    short_mw: Decimal | None


@dataclass(frozen=True)
class Rules:
    by_name: dict[str, Rule]

    def value(self, name: str) -> Any:
        return self.by_name[name].value

    def number(self, name: str) -> Decimal:
        return Decimal(self.value(name))

    def flag(self, name: str) -> bool:
        return bool(self.value(name))

    def by_requirement(self, name: str) -> dict[str, Decimal]:
        """A rule that holds a figure for each requirement. Empty if the day has no such rule."""
        given = self.value(name) if name in self.by_name else {}
        return {requirement: Decimal(figure) for requirement, figure in given.items()}

    def under(self, prefix: str) -> dict[str, Any]:
        """The values whose names begin with `prefix` and a dot, by the rest of their name."""
        return {
            name.removeprefix(f"{prefix}."): rule.value
            for name, rule in self.by_name.items()
            if name.startswith(f"{prefix}.")
        }

    @cached_property
    def regions(self) -> RegionTree:
        return RegionTree(
            Region(name, tuple(value.get("zones", ())), value.get("within"), value.get("paid_as"))
            for name, value in self.under("regions").items()
        )

    @cached_property
    def products(self) -> dict[str, tuple[str, ...]]:
        """The requirements that each reserve product can meet, best product first."""
        return {name: tuple(self.value(f"products.{name}")) for name in RESERVE_PRODUCTS}

    @cached_property
    def demand_curves(self) -> dict[tuple[str, str], tuple[Step, ...]]:
        """Each curve's steps, smallest shortage first, by region and requirement."""
        curves = {}
        for name, steps in self.under("demand_curves").items():
            region, requirement = name.split(".")
            curves[region, requirement] = tuple(
                Step(Decimal(s["price"]), Decimal(s["short_mw"]) if "short_mw" in s else None)
                for s in steps
            )
        return curves

    def second_tier_mw(self, region: str, requirement: str, clock_hour: int) -> Decimal:
        """What is wanted beyond the static requirement in the hour that begins then."""
        first, last = (self.number(f"requirements.{n}_second_tier_hour") for n in ("first", "last"))
        if not first - 1 <= clock_hour <= last + 1:
            return Decimal(0)
        tier = "second_tier" if first <= clock_hour <= last else "second_tier_shoulder"
        return self.by_requirement(f"requirements.{tier}.{region}").get(requirement, Decimal(0))

    def tiered_curve(self, region: str, requirement: str, tier_mw: Decimal) -> tuple[Step, ...]:
        """The demand curve of a requirement that includes a second tier of `tier_mw`.

        The tier goes short first, and is never worth more than the requirement beneath it.
        """
        curve = self.demand_curves.get((region, requirement), ())
        if not curve or not tier_mw:
            return curve
        tier = Step(min(self.number("requirements.second_tier_price"), curve[0].price), tier_mw)
        deeper = (
            Step(s.price, None if s.short_mw is None else s.short_mw + tier_mw) for s in curve
        )
        return (tier, *deeper)

    def to_json(self) -> dict[str, dict[str, Any]]:
        return {name: dict(vars(rule)) for name, rule in self.by_name.items()}


def _shown(value: Any) -> str:
    match value:
        case bool():
            return "on" if value else "off"
        case {"price": price, "short_mw": short_mw}:
            return f"{price} to {short_mw} MW"
        case {"price": price}:
            return str(price)
        case dict():
            return "; ".join(f"{key} {_shown(item)}" for key, item in sorted(value.items()))
        case list():
            return ", ".join(map(_shown, value))
    return str(value)
