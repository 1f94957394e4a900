"""Says where an overlay could not act, or acts the other way than its user may expect."""

from collections.abc import Iterator
from decimal import Decimal

from settlement.core.findings import Notice, show, some
from settlement.core.inputs import Inputs
from settlement.market_design.shortage.curves import price_beyond
from settlement.rulebook.rules import Rule, Rules

# These are read as whole families, which leaves no trace of a single name.
_ALWAYS_READ = ("regions.", "demand_curves.")


class WatchedRules(dict[str, Rule]):
    """Rules by name that remember which of them were read."""

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules.by_name)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Rule:
        self.read.add(name)
        return super().__getitem__(name)


def overlaid(before: Rules, after: Rules) -> dict[str, Rule]:
    return {n: rule for n, rule in sorted(after.by_name.items()) if rule != before.by_name.get(n)}


def rules_that_acted(before: Rules, after: Rules) -> set[str]:
    """Those that the overlay changed and the study then read."""
    assert isinstance(after.by_name, WatchedRules)
    return {
        name
        for name, rule in overlaid(before, after).items()
        if (name in after.by_name.read or name.startswith(_ALWAYS_READ))
        and (name not in before.by_name or before.by_name[name].value != rule.value)
    }


def idle_rules_notice(names: list[str]) -> Notice:
    return Notice(
        "no_effect",
        f"The overlay's {some(names)} had no way to act: either the value was already in effect, or"
        " nothing that this study calculated uses the rule. Rules of the clearing need"
        " offers, those"
        " of real time need --real-time, and the agc rules apply only to `study agc`.",
    )


def replaced_requirements(inputs: Inputs, before: Rules, after: Rules) -> Iterator[Notice]:
    given = set(inputs["requirements"]["region", "requirement"].rows())
    for name in overlaid(before, after):
        if name.startswith("requirements.") and (region := name.split(".")[-1]).isupper():
            old, new = before.by_requirement(name), after.by_requirement(name)
            if lost := [r for r in new if new[r] != old.get(r) and (region, r) in given]:
                yield Notice(
                    "no_effect",
                    f"The overlay's {name} has no effect on {some(lost)} in the hours that the"
                    " requirements table covers, because the table replaces the rule. Remove those"
                    " rows from the table.",
                )


def lowered_curves(before: Rules, after: Rules) -> Iterator[Notice]:
    """An overlay written for one year's curve can lie below another year's."""
    for (region, requirement), new in after.demand_curves.items():
        old = before.demand_curves.get((region, requirement), new)
        for mw in sorted({step.short_mw or Decimal(0) for step in (*old, *new)}):
            if (now := price_beyond(new, mw)) < (was := price_beyond(old, mw)):
                yield Notice(
                    "lower_curve",
                    f"The overlay lowers part of the {region} {requirement} demand curve that"
                    " was in"
                    f" effect: beyond {show(mw)} MW short, the price falls from ${show(was)} to"
                    f" ${show(now)}.",
                )
                break
