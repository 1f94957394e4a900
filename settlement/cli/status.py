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
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Say what is late, failed, held, undelivered or overdue.

    Exits with 1 if action is required, or the ledger cannot be reached. Amounts that only await
    their next invoice are listed as unbilled, and require none.

    Every billing hold is listed: as late, failed or stale, or else as blocked. A day is late 12
    hours after its nightly run was due. A month is uninvoiced once the nightly run's
    --invoice-after days have passed, or else 10. Once any cash is recorded, an unpaid invoice that
    is past due is overdue. An invoice is undelivered until it is emailed, if mail is on, and until
    it is in a folder or the outbox.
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
            print_frame(pl.DataFrame(list(rows), {"recorded_at": INSTANT, **texts}), output_format)
            return
        found = status_of(connection, datetime.now(UTC), due)
    if found.alerts or output_format is not Format.TABLE:
        columns = dict.fromkeys(("state", "subject", "detail", "hold", "kind"), pl.String)
        alerts = pl.DataFrame(
            [asdict(alert) | {"kind": alert.kind} for alert in found.alerts], columns
        )
        print_frame(
            alerts["kind", "subject", "detail"] if output_format is Format.TABLE else alerts,
            output_format,
        )
    if found.action_required:
        progress(f"Through {found.through}, action is required.")
        raise typer.Exit(1)
    progress(f"Through {found.through}, all is well.")
