"""Writes the reference pages from what the code declares: `make docs`."""

import ast
import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, get_args, get_type_hints

import typer

from flows.__main__ import app
from schemas.catalog import TABLES
from schemas.studies import agc, clearing, nodal, shortage
from schemas.table import Column, Table
from settlement import api, study
from settlement.charges.charge import Charge
from settlement.charges.registry import CHARGES
from settlement.cli.tasks import TASKS
from settlement.documents.sections import service_title
from settlement.rulebook.loader import rule_history
from settlement.sources.formats import limits
from settlement.system import toml_files

GENERATED = "<!-- Written by docs/generate.py. Change the source and run `make docs`. -->"

CHARGES_INTRO = """\
# Charges

A positive amount is paid to the participant, and a negative one is owed by it.

- A **line** is one participant, resource, charge and hour (or day, or month). Its amount is the
  exact sum over its intervals, rounded once to cents, half away from zero. A line of zero is left
  out. Totals are sums of lines.
- A **pool** is a sum of rounded lines. Each participant gets the floor of its exact share in
  cents; the cents left over go to the largest remainders, ties to the lower id. A pool with no one
  to share it is rejected.
- **Unverified** marks what could not be checked against a primary document. No charge has been
  compared with a real NYISO statement.

[Suppliers' charges](suppliers.md) and [monthly charges](monthly-services.md) say how unclear
rules are read. `settlement explain` shows any line's calculation with its own numbers."""

SHORT_TITLES = {
    "NYISO Ancillary Services Manual (2005)": "Manual",
    "NYISO Ancillary Services Shortage Pricing (2019)": "Shortage Pricing",
    "NYISO Reserve Enhancements for Constrained Areas (2022)": "Constrained Areas",
}
SHORT_RANGES = {
    "a number from -1,000,000 to 1,000,000": "number",
    "a number from 0 to 1,000,000": "≥ 0",
    "a number above 0 and at most 1,000,000": "> 0",
    "a number from -1,000,000,000,000 to 1,000,000,000,000": "dollars",
    "a number from 0 to 1,000,000,000,000": "dollars ≥ 0",
}
SCOPES = {"standing": "Reference data", "day": "Tables of a day", "month": "Tables of a month"}
STUDIES = {
    "Clearing": (clearing, clearing.TABLES),
    "Generation control": (agc, agc.TABLES),
    "Nodal prices": (nodal, nodal.TABLES),
    "Shortage pricing": (shortage, (shortage.CALLS, *shortage.RISK_TABLES)),
}
COMMON_FROM = 4
"""An option, or a rule's source, that comes this often is explained once."""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def with_short_titles(intro: str, parts: Sequence[str]) -> list[str]:
    """A page that cites each of NYISO's documents in full once."""
    body, cited = "\n\n".join(parts), []
    for title, short in SHORT_TITLES.items():
        if title in body:
            body = body.replace(title, f"*{short}*")
            cited.append(f"*{short}* is {title}.")
    return [intro, " ".join(cited), body]


def charge_entry(charge: Charge) -> str:
    pool = f"{'recovers' if charge.recovers_pool else 'goes into'} the `{charge.pool}` pool"
    kind = "shown on statements but not billed" if charge.informational else "in no pool"
    facts = {
        "Formula": charge.formula,
        "Inputs": code(charge.inputs),
        "Source": charge.source,
        "Unverified": charge.unverified,
    }
    return "\n".join(
        [
            f"### `{charge.name}`\n",
            f"{charge.title}. A line per {charge.grain}; {pool if charge.pool else kind}.\n",
            *(f"- **{name}:** {text}" for name, text in facts.items() if text),
        ]
    )


def charges_page() -> list[str]:
    parts = []
    for service in dict.fromkeys(charge.service for charge in CHARGES.values()):
        parts.append(f"## {service_title(service)}")
        parts += [charge_entry(c) for c in CHARGES.values() if c.service == service]
    return with_short_titles(CHARGES_INTRO, parts)


def column_type(column: Column) -> str:
    if column.kind in ("number", "keyword"):
        return SHORT_RANGES.get(column.expects, column.expects.removeprefix("a number "))
    return column.kind


def table_entry(entry: Table) -> list[str]:
    rows = [
        (f"[`{c.shown}`]" if c.optional else f"`{c.shown}`", c.about, column_type(c))
        for c in entry.columns.values()
    ]
    return [
        f"### `{entry.name}`",
        f"{inspect.getdoc(entry.model)} Key:"
        f" {code(entry.columns[name].shown for name in entry.key)}."
        + (" Occasional: a quiet period has none." if entry.occasional else ""),
        table(("Column", "Meaning", "Type"), rows),
    ]


def tables_page() -> list[str]:
    types = {
        column_type(column): column.expects
        for entry in TABLES.values()
        for column in entry.columns.values()
        if column_type(column) == column.kind or column.expects in SHORT_RANGES
    }
    parts = [
        "# Tables",
        "The columns of every input table. A column in brackets may be left out, or left empty."
        " [Inputs](inputs.md) says how files are named and read.",
        "## Types",
        table(("Type", "Must be"), sorted(types.items())),
        "## Limits",
        f"- A file, stored or unpacked: {limits.MOST_BYTES // 2**30} GB. Above"
        f" {limits.SMALL_BYTES // 2**20} MB, {limits.MOST_EXPANSION} times its packed size.\n"
        f"- A table in it: {limits.MOST_ROWS:,} rows, {limits.MOST_COLUMNS} columns and"
        f" {limits.MOST_CELLS:,} cells.\n"
        f"- A workbook, unpacked: {limits.MOST_WORKBOOK_BYTES // 2**20} MB.\n"
        f"- A bill or a study's table: {limits.MOST_DOCUMENT_BYTES // 2**20} MB and"
        f" {limits.MOST_DOCUMENT_ROWS:,} rows. [Bank files](../operator/bank-files.md) have their"
        " own limits.\n"
        f"- A TOML file: {toml_files.MOST_BYTES // 2**20} MB, {toml_files.MOST_ENTRIES:,} entries"
        f" and {toml_files.MOST_DEPTH} levels.\n"
        f"- A sheet: a span of {limits.MOST_SHEET_CELLS:,} cells.\n"
        f"- A zip: {limits.MOST_MEMBERS:,} files.",
    ]
    for scope, title in SCOPES.items():
        parts.append(f"## {title}")
        parts += [part for t in TABLES.values() if t.scope == scope for part in table_entry(t)]
    return parts


def study_tables_page() -> list[str]:
    parts = [
        "# The studies' tables",
        "What each [study](../designer/studies.md) reads. A column in brackets may be left out, or"
        " left empty. The [types](tables.md#types) are those of a market day's tables.",
    ]
    for title, (module, entries) in STUDIES.items():
        parts += [f"## {title}", inspect.getdoc(module)]
        parts += [part for entry in entries for part in table_entry(entry)]
    return parts


def rule_source(rule: Any) -> str:
    return rule.source + (f". **Unverified:** {rule.unverified}" if rule.unverified else "")


def rulebook_page() -> list[str]:
    histories = sorted(rule_history().items())
    first_day = min(history[0].since for _, history in histories)
    parts = []
    for family, named in groupby(histories, lambda item: item[0].split(".")[0]):
        rules = [(name, rule, rule is history[0]) for name, history in named for rule in history]
        [(usual, count)] = Counter(rule_source(rule) for _, rule, _ in rules).most_common(1)
        usual = usual if count >= COMMON_FROM and 2 * count > len(rules) else None
        rows = [
            (
                f"`{name}`: {rule.about}" if is_first else "",
                f"{rule.shown} ({rule.unit})"
                + ("" if rule.since == first_day else f" from {rule.since}"),
                "" if rule_source(rule) == usual else rule_source(rule),
            )
            for name, rule, is_first in rules
        ]
        parts.append(f"## `{family}`")
        parts += [f"Where no source is given: {usual}."] if usual else []
        parts.append(table(("Rule", "Value", "Source"), rows))
    intro = (
        f"# Rulebook\n\nEvery rule, with each value that it has had. One with no date holds from"
        f" {first_day}. [Rules](rules.md#overlays) says how to overlay them."
    )
    return with_short_titles(intro, parts)


def choices(hint: Any) -> list[str]:
    if isinstance(hint, type) and issubclass(hint, Enum):
        return [member.value for member in hint]
    return [choice for part in get_args(hint) for choice in choices(part)]


def parameters(command: Any) -> Iterator[tuple[str, str, str]]:
    """Each one as the usage shows it, as it is spelled, and what its help says."""
    hints = get_type_hints(command.callback)
    for given in sorted(command.params, key=lambda given: given.param_type_name):
        value = given.metavar or "|".join(choices(hints[given.name]))
        about = given.help or ""
        if given.default and not isinstance(given.default, bool):
            about += f" Default: `{getattr(given.default, 'value', given.default)}`."
        if given.param_type_name == "argument":
            yield value, re.sub(r"[][]", "", value), about
        else:
            flag = "/".join([given.opts[0], *given.secondary_opts])  # any other is an older name
            spelled = flag if given.is_flag else f"{flag} {value or given.name.upper()}"
            yield spelled if given.required else f"[{spelled}]", spelled, about


def every_command() -> Iterator[tuple[str, str, Any]]:
    """Each one's task, name and command, in the order of `--help`."""
    root = typer.main.get_command(app)
    for task, names in TASKS.items():
        for name in names:
            group = getattr(root.commands[name], "commands", {"": root.commands[name]})
            yield from ((task, f"{name} {word}".strip(), each) for word, each in group.items())


def help_paragraphs(command: Any) -> list[str]:
    """`--help` keeps the lines of a paragraph that begins with a backspace, as code does."""
    return [
        f"```text{paragraph[1:]}\n```" if paragraph.startswith("\b") else paragraph
        for paragraph in command.help.split("\n\n")
    ]


def commands_page() -> list[str]:
    commands = list(every_command())
    uses = Counter(row[1:] for *_, command in commands for row in parameters(command))
    # A spelling keeps its commonest meaning here, and a command with another one states it.
    common = {
        spelled: about for (spelled, about), n in uses.most_common()[::-1] if n >= COMMON_FROM
    }
    parts = [
        "# Commands",
        inspect.getdoc(app.registered_callback.callback),
        "Each command follows the word `settlement`, and prints its entry with `--help`."
        " Where an entry does not explain one of these, it has its usual meaning:",
        "\n".join(f"- `{spelled}`: {about}" for spelled, about in sorted(common.items())),
    ]
    for task, entries in groupby(commands, lambda entry: entry[0]):
        parts.append(f"## {task}")
        for _, name, command in entries:
            rows = list(parameters(command))
            own = [f"- `{word}`: {about}" for _, word, about in rows if common.get(word) != about]
            usage = f"`{' '.join([name, *(row[0] for row in rows)])}`" if rows else ""
            parts += [f"### {name}", usage, *help_paragraphs(command), "\n".join(own)]
    return [part for part in parts if part]


def signature(function: Any) -> str:
    given = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return f"`{function.__name__}{inspect.Signature(bare)}`"


def api_entry(public: Any) -> list[str]:
    parts = [f"### `{public.__name__}`"]
    if inspect.isfunction(public):
        return [*parts, signature(public), inspect.getdoc(public)]
    attributes = [
        f"- `{node.target.id}`: {' '.join(after.value.value.split())}"
        for node, after in pairwise(ast.parse(inspect.getsource(public)).body[0].body)
        if isinstance(node, ast.AnnAssign) and isinstance(after, ast.Expr)
    ]
    parts += [inspect.getdoc(public), "\n".join(attributes)]
    for name, member in vars(public).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            parts += [f"**{signature(member)}**", inspect.getdoc(member)]
    return [part for part in parts if part]


def api_page() -> list[str]:
    parts = [
        "# Python API",
        "These names are the whole public API. There is an example in"
        " [trying a rule](../designer/trying-a-rule.md#from-python). The HTTP API is under"
        " [the portal](../operator/portal.md).",
        "The package also installs the modules `schemas` and `flows`. A `schemas.py` or a `flows/`"
        " of your own, in the folder that you run Python from, hides ours and makes `import"
        " settlement` fail. Rename yours, or run from another folder.",
    ]
    for title, module in (("settlement", api), ("settlement.study", study)):
        parts += [f"## `{title}`", inspect.getdoc(module)]
        members = [getattr(module, name) for name in module.__all__]
        for public in sorted(members, key=inspect.isclass):
            parts += api_entry(public)
    return parts


def pages() -> dict[Path, str]:
    writers = {
        "charges": charges_page,
        "tables": tables_page,
        "rulebook": rulebook_page,
        "commands": commands_page,
        "study-tables": study_tables_page,
        "api": api_page,
    }
    return {
        Path(__file__).parent / "reference" / f"{name}.md": "\n\n".join([GENERATED, *write()])
        + "\n"
        for name, write in writers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
