"""The input cells, rules, formulas and carried amounts in which two runs of a period differ."""

import polars as pl

from schemas.bus_prices import BUS_PRICES
from schemas.catalog import TABLES
from schemas.table import Table
from settlement.charges.corrections.catalog import corrections_since
from settlement.core.findings import FILE, ROW
from settlement.core.inputs import Inputs
from settlement.core.listing import as_text
from settlement.ledger import Connection
from settlement.ledger.runs import Run, basis_of, frame_hashes, load_inputs, load_run_rules
from settlement.pipeline.attribution import PUBLIC_TABLES
from settlement.pipeline.outdated import outdated

CAUSES = pl.Schema(
    dict.fromkeys(
        ("period", "cause", "table", "key", "column", "before", "after", "file"), pl.String
    )
    | {"row": pl.UInt32}
)


def no_causes() -> pl.DataFrame:
    return CAUSES.to_frame()


def causes_between(
    connection: Connection, old: Run, new: Run, participant: str | None
) -> pl.DataFrame:
    """Rows of `CAUSES`. A participant's view has only its own rows, and no file names."""
    old_hashes, new_hashes = (frame_hashes(connection, run, "input") for run in (old, new))
    changed = [name for name in TABLES if old_hashes.get(name) != new_hashes.get(name)]
    versions = [load_inputs(connection, run, [*changed, "resources"]) for run in (old, new)]
    others = _corrected_rules(connection, old, new, participant) + _other_causes(
        connection, old, new
    )
    parts = [no_causes(), pl.DataFrame(others, CAUSES)]
    for name in changed:
        before, after = (_visible_rows(inputs, name, participant) for inputs in versions)
        parts.append(_changed_rows(before, after, TABLES[name]))
    causes = pl.concat(parts, how="diagonal_relaxed").with_columns(period=pl.lit(str(new.period)))
    if participant is not None:
        causes = causes.with_columns(file=None, row=None)
    return causes.cast(CAUSES)


def _corrected_rules(
    connection: Connection, old: Run, new: Run, participant: str | None
) -> list[dict[str, str | None]]:
    """The corrections that one run has and the other lacks, if they change the earlier's lines."""
    earlier, later = sorted((old, new), key=lambda run: run.version)
    if earlier.program_version == later.program_version:
        return []
    found = outdated(connection, earlier)
    whose = {} if participant is None else {"participant": participant}
    side = "after" if later is new else "before"
    return [
        {"cause": "corrected rule", "key": each.name, side: each.rule}
        for each in (found.corrections(**whose) if found else [])
        if each not in corrections_since(later.program_version)
    ]


def _other_causes(connection: Connection, old: Run, new: Run) -> list[dict[str, str | None]]:
    def facts(run: Run) -> dict[tuple[str, str], str]:
        rules = load_run_rules(connection, run).by_name
        return {
            **{("rule", name): rule.shown for name, rule in rules.items()},
            **{("version", str(r.period)): str(r.version) for r in basis_of(connection, run)},
            ("surplus", "regulation surplus carried in"): str(run.opening_surplus),
            ("program", "program version"): run.program_version,
        }

    before, after = facts(old), facts(new)
    return [
        {"cause": fact[0], "key": fact[1], "before": before.get(fact), "after": after.get(fact)}
        for fact in sorted(before.keys() | after.keys())
        if before.get(fact) != after.get(fact)
    ]


def _visible_rows(inputs: Inputs, name: str, participant: str | None) -> pl.DataFrame:
    rows = inputs.traced(name)
    if FILE not in rows.columns:
        rows = rows.with_columns(
            pl.lit(None, pl.String).alias(FILE), pl.lit(None, pl.UInt32).alias(ROW)
        )
    if participant is None or name in PUBLIC_TABLES:
        return rows
    if name in BUS_PRICES.values():
        own = inputs["resources"].filter(participant=participant)
        return rows.join(own, on="ptid", how="semi")
    if "participant" in rows.columns:
        return rows.filter(participant=participant)
    if "resource" in rows.columns:
        # A resource that changed hands within the period is shown to neither owner.
        owned = inputs["resources"].filter(
            (pl.col("participant") == participant).all().over("resource")
        )
        return rows.join(owned, on="resource", how="semi")
    return rows.clear()


def _changed_rows(before: pl.DataFrame, after: pl.DataFrame, table: Table) -> pl.DataFrame:
    key = list(table.key)
    values = [name for name in table.columns if name not in key]

    def only_in(rows: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
        differing = rows.join(other, on=list(table.columns), how="anti", nulls_equal=True)
        plain = pl.selectors.decimal().cast(pl.String).str.replace(r"\.?0*$", "")
        cells = as_text(differing.sort(key).with_columns(plain))
        return cells.select(
            pl.concat_str(key, separator=", ", ignore_nulls=True).alias("key"),
            pl.col(values).cast(pl.String),
            file=FILE,
            row=ROW,
        )

    old, new = only_in(before, after), only_in(after, before)
    whole_row = pl.concat_str(
        [pl.lit(""), *(f"{name}=" + pl.col(name) for name in values)],
        separator=" ",
        ignore_nulls=True,
    ).str.strip_chars()
    both = new.join(old, on="key", suffix="_before")
    parts = [
        old.join(new, on="key", how="anti").select(
            "key", "file", "row", cause=pl.lit("removed"), before=whole_row
        ),
        new.join(old, on="key", how="anti").select(
            "key", "file", "row", cause=pl.lit("added"), after=whole_row
        ),
        *(
            both.filter(pl.col(name).ne_missing(pl.col(f"{name}_before"))).select(
                "key",
                "file",
                "row",
                cause=pl.lit("changed"),
                column=pl.lit(name),
                before=f"{name}_before",
                after=name,
            )
            for name in values
        ),
    ]
    changes = pl.concat(parts, how="diagonal").sort("key", maintain_order=True)
    return changes.with_columns(table=pl.lit(table.name))
