"""`status`."""

from typing import Annotated

import typer

from settlement.cli.common import Format, FormatOption, print_frame, progress

commands = typer.Typer()


@commands.command()
def status(
    through: Annotated[
        str | None, typer.Option(metavar="DAY", help="Take this as the last day that is due.")
    ] = None,
    passed: Annotated[
        bool,
        typer.Option(
            "--waived", "--passed", help="List the holds that people have waived instead."
        ),
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Say what is late, failed, stale, unbilled or overdue.

    Exits with 1 if anything needs a person, or the ledger cannot be reached. Amounts that merely
    await their invoice need nobody.

    A day is late 12 hours after its night was due. A month is overdue if it is not invoiced within
    the night's --invoice-after days, or else 10. Once any cash is recorded, so is an unpaid invoice
    that is past due. Every billing hold is listed: as late, failed or stale, or else as blocked.
    """
    from dataclasses import asdict
    from datetime import UTC, datetime

    import polars as pl

    from schemas.columns import INSTANT
    from settlement.core.periods import parse_day
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.reviews import list_waivers
    from settlement.nightly.status import status_of

    due = parse_day(through) if through else None
    with open_ledger() as engine, reading(engine) as connection:
        if passed:
            texts = dict.fromkeys(("recorded_by", "cause", "reason", "message"), pl.String)
            rows = map(asdict, list_waivers(connection))
            print_frame(pl.DataFrame(list(rows), {"recorded_at": INSTANT, **texts}), form)
            return
        found = status_of(connection, datetime.now(UTC), due)
    if found.concerns or form is not Format.TABLE:
        columns = dict.fromkeys(("state", "subject", "detail", "hold"), pl.String)
        alerts = pl.DataFrame(list(map(asdict, found.concerns)), columns)
        print_frame(alerts.drop("hold") if form is Format.TABLE else alerts, form)
    if found.needs_a_person:
        progress(f"Through {found.through}, something needs a person.")
        raise typer.Exit(1)
    progress(f"Through {found.through}, all is well.")
