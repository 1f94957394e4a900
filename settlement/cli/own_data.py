"""Where `reconcile` and `explain` get our side: the ledger, or a source settled in memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from settlement.core.periods import Period
    from settlement.explain.settled import Covering

OwnSourceOption = Annotated[
    str | None,
    typer.Option(
        "--source",
        metavar="SRC",
        help="Settle these inputs in memory, with no database, instead of reading the ledger.",
    ),
]


@contextmanager
def settled_runs(
    period: "Period", source: str | None, rules: Path | None, version: int | None
) -> Iterator["Covering"]:
    from settlement.explain.settled import Covering

    if source is None:
        from settlement.ledger.postgres.database import open_ledger, reading

        if rules:
            message = (
                "needs --source: a run in the ledger keeps the rules that it was settled with."
            )
            raise typer.BadParameter(message, param_hint="--rules")
        with open_ledger() as engine, reading(engine) as connection:
            yield Covering.stored(connection, period, version)
        return

    from settlement.pipeline.in_memory import settle_source
    from settlement.sources.locate import open_source
    from settlement.system.progress import showing

    if version:
        message = "names a run in the ledger, and --source reads none."
        raise typer.BadParameter(message, param_hint="--version")
    with showing("Settling"):
        settled = settle_source(period, open_source(source), rules, allow_gaps=True)
    yield Covering.in_memory(settled)
