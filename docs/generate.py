"""Writes the reference pages from the registry, the models and the rulebook: `make docs`."""

import inspect
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

from schemas.catalog import TABLES
from settlement.charges.charge import Charge
from settlement.charges.registry import CHARGES
from settlement.rulebook.loader import rule_history

GENERATED = "<!-- Written by docs/generate.py. Change the source and run `make docs`. -->"

CHARGES_INTRO = """\
# Charges

A positive amount is paid to the participant, and a negative one is owed by it.

- A **line** is one participant, resource, charge and hour (or day, or month). Its amount is the
  exact sum over its intervals, rounded once to cents, half away from zero. A line of zero is left
  out. Totals are sums of lines.
- A **pool** is a sum of rounded lines. Each participant gets the floor of its exact share in
  cents; the cents left over go to the largest remainders, ties to the lower id. A pool with no one
  to share it is refused.
- **Unverified** marks what no primary text was at hand for. No charge has been compared with a
  real NYISO statement.

[Suppliers' charges](suppliers.md) and [monthly services](monthly-services.md) say how unclear
rules are read. `settlement explain` works any line through with its own numbers."""

SCOPES = {"standing": "Standing tables", "day": "Tables of a day", "month": "Tables of a month"}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def charge_entry(charge: Charge) -> str:
    pool = f"{'recovers' if charge.recovers_pool else 'goes into'} the `{charge.pool}` pool"
    kind = "shown on statements but not billed" if charge.informational else "in no pool"
    path = Path(inspect.getfile(inspect.unwrap(getattr(charge.terms, "func", charge.terms))))
    module = f"{path.parent.name}/{path.name}"
    facts = {
        "Formula": charge.formula,
        "Inputs": code(charge.inputs),
        "Source": charge.source,
        "Unverified": charge.unverified or "no",
        "Code": f"[{module}](../../settlement/charges/{module})",
    }
    return "\n".join(
        [
            f"### `{charge.name}`\n",
            f"{charge.title}. A line per {charge.grain}; {pool if charge.pool else kind}.\n",
            *(f"- **{name}:** {text}" for name, text in facts.items()),
        ]
    )


def charges_page() -> list[str]:
    parts = [CHARGES_INTRO]
    for service in dict.fromkeys(charge.service for charge in CHARGES.values()):
        parts.append(f"## {service}")
        parts += [charge_entry(c) for c in CHARGES.values() if c.service == service]
    return parts


def tables_page() -> list[str]:
    parts = [
        "# Tables",
        "The columns of every input table. A column in brackets may be left out, or left empty."
        " [Inputs](inputs.md) says how files are named and read.",
    ]
    for scope, title in SCOPES.items():
        parts.append(f"## {title}")
        for entry in (entry for entry in TABLES.values() if entry.scope == scope):
            rows = [
                (f"[`{c.name}`]" if c.optional else f"`{c.name}`", c.about, c.expects)
                for c in entry.columns.values()
            ]
            parts += [
                f"### `{entry.name}`",
                f"{inspect.getdoc(entry.model)} Key: {code(entry.key)}."
                + (" Occasional: a quiet period has none." if entry.occasional else ""),
                table(("Column", "Meaning", "Must be"), rows),
            ]
    return parts


def rulebook_page() -> list[str]:
    parts = [
        "# Rulebook",
        "Every rule, with each value that it has had. [Rules](rules.md) says how to overlay them.",
    ]
    for family, named in groupby(sorted(rule_history().items()), lambda x: x[0].split(".")[0]):
        rows = [
            (
                f"`{name}`: {rule.about}" if rule is history[0] else "",
                rule.since,
                f"{rule.shown} ({rule.unit})",
                rule.source,
                rule.unverified,
            )
            for name, history in named
            for rule in history
        ]
        parts += [f"## `{family}`", table(("Rule", "From", "Value", "Source", "Unverified"), rows)]
    return parts


def pages() -> dict[Path, str]:
    writers = {"charges": charges_page, "tables": tables_page, "rulebook": rulebook_page}
    return {
        Path(__file__).parent / "reference" / f"{name}.md": "\n\n".join([GENERATED, *write()])
        + "\n"
        for name, write in writers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
