"""`holds`: what stops invoices, and letting a hold through."""

from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from settlement.cli.common import Format, FormatOption, print_frame, progress


class _ListsByDefault(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        is_named = args and args[0] in (*self.commands, "--help")
        return super().parse_args(ctx, args if is_named else ["list", *args])


holds = typer.Typer(cls=_ListsByDefault, help="List the billing holds, or waive one.")
commands = typer.Typer()
commands.add_typer(holds, name="holds")


@holds.command("list")
def list_holds(
    period: Annotated[
        str | None, typer.Argument(metavar="[PERIOD]", help="Only this day's or month's.")
    ] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List what stops invoices, with the dollars at stake and how to resolve it.

    The word `list` may be left out. CSV and JSON also give each hold's evidence.
    """
    import json
    from dataclasses import asdict, fields

    import polars as pl

    from schemas.columns import MONEY
    from settlement.core.periods import Period
    from settlement.holds.checks import open_holds
    from settlement.holds.model import ListedHold
    from settlement.holds.state import LedgerState
    from settlement.ledger.postgres.database import open_ledger, reading

    within = Period.parse(period) if period else None
    with open_ledger() as engine, reading(engine) as connection:
        found = [h for h in open_holds(LedgerState(connection)) if not within or h.bears_on(within)]
    if output_format is Format.TABLE:
        for hold in found:
            print(f"{hold.id}\n  {hold.message}\n  {hold.resolution}")
    else:
        rows = [asdict(h.listed) | {"evidence": json.dumps(h.evidence)} for h in found]
        types = {f.name: MONEY if f.name == "dollars" else pl.String for f in fields(ListedHold)}
        print_frame(pl.DataFrame(rows, types), output_format)
    progress(f"{len(found):,} hold(s)." if found else "There are no holds.")


@holds.command()
def waive(
    ids: Annotated[
        list[str],
        typer.Argument(metavar="ID...", help="A hold's id; or its code, or its code and period."),
    ],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It is recorded.")],
) -> None:
    """Let a hold through, and record who did so and why.

    A waiver covers the evidence as it is now. If the data changes, the hold can come back.
    """
    from settlement.holds import waivers
    from settlement.ledger.postgres.database import open_ledger, writing

    with open_ledger() as engine, writing(engine) as connection:
        new = waivers.waive(connection, ids, reason)
    progress("\n".join(f"Waived {waiver.cause}." for waiver in new) or "That is already waived.")
