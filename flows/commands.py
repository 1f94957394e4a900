"""`backfill` and `schedule`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.common import RulesOption, SourceOption, progress
from settlement.core.dollars import parse_dollars
from settlement.core.errors import SettlementError

if TYPE_CHECKING:
    from datetime import date

    from settlement.nightly.settings import NightlySettings

commands = typer.Typer()


class StatementFormat(StrEnum):
    HTML = "html"
    PDF = "pdf"
    CSV = "csv"
    XLSX = "xlsx"


class InvoiceWeekday(StrEnum):
    MONDAY = "monday"
    TUESDAY = "tuesday"
    WEDNESDAY = "wednesday"
    THURSDAY = "thursday"
    FRIDAY = "friday"
    SATURDAY = "saturday"
    SUNDAY = "sunday"


_DAYS_TO_INVOICE_A_MONTH_IF_WEEKLY = 5


@commands.command()
def backfill(
    first: Annotated[str, typer.Argument(metavar="FROM", help="The first day, or a month.")],
    source: SourceOption,
    last: Annotated[
        str | None, typer.Argument(metavar="[TO]", help="The last day or month.")
    ] = None,
    rules: RulesOption = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many days to compute at once.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask scheduler.")
    ] = None,
    accept_losses: Annotated[
        bool,
        typer.Option("--accept-losses", help="Settle a period even if it has lost or lacks data."),
    ] = False,
) -> None:
    """Settle a range of days, as a Prefect flow.

    The months that they complete are settled too. Run it again to resume: days whose files have
    not changed are skipped.
    """
    from flows.hosting.runtime import use_prefect
    from settlement.core.periods import parse_span
    from settlement.pipeline.runner import check_locations
    from settlement.system.settings import Settings

    span = parse_span(first, last)
    locations = check_locations(source, str(rules) if rules else None, span.last_day)
    use_prefect(Settings().home)
    from flows.backfill import backfill

    outcome = backfill(
        span.first_day,
        span.last_day,
        *locations,
        workers=workers,
        dask=dask,
        accept_losses=accept_losses,
    )
    if outcome.failed:
        raise SettlementError(outcome.reasons)


@commands.command()
def schedule(
    source: SourceOption,
    rules: RulesOption = None,
    cron: Annotated[str, typer.Option(help="When to run, in New York's time.")] = "0 6 * * *",
    once: Annotated[bool, typer.Option("--once", help="Do one nightly run now, and exit.")] = False,
    through: Annotated[
        str | None, typer.Option(metavar="DAY", help="With --once: the last day, if not yesterday.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DAY", help="Catch up from this day, and no earlier.")
    ] = None,
    look_back: Annotated[
        int,
        typer.Option(
            metavar="DAYS", min=0, max=366, help="Check this many days for changed inputs."
        ),
    ] = 7,
    invoice_after: Annotated[
        int | None,
        typer.Option(
            metavar="DAYS", min=0, max=300, help="Close and invoice a month this long after it."
        ),
    ] = None,
    invoice_weekly: Annotated[
        InvoiceWeekday | None,
        typer.Option(
            metavar="WEEKDAY",
            case_sensitive=False,
            help="Also invoice each Saturday-to-Friday week, on this day of the next (NYISO uses"
            " wednesday). --invoice-after is then 5 unless you give it.",
        ),
    ] = None,
    outbox: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The outbox, if not SETTLEMENT_HOME/outbox.")
    ] = None,
    forms: Annotated[
        list[StatementFormat] | None,
        typer.Option(
            "--format",
            "--form",
            help="A format for statements; may be repeated. [default: pdf, csv]",
        ),
    ] = None,
    retries: Annotated[
        int, typer.Option(metavar="N", min=0, max=12, help="More tries when data is late.")
    ] = 5,
    retry_seconds: Annotated[
        int, typer.Option(metavar="N", min=0, max=86_400, help="The first wait, doubled each time.")
    ] = 300,
    notify: Annotated[
        str | None, typer.Option(metavar="TYPE/NAME", help="A Prefect block to notify of failures.")
    ] = None,
    timeout: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, help="The longest that one try may take.")
    ] = 7200,
    backups: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Back the ledger up here after each nightly run."),
    ] = None,
    keep_backups: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many of those backups to keep.")
    ] = 14,
    bills: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Take in each new or restated bill here.")
    ] = None,
    alert_over: Annotated[
        str, typer.Option(metavar="DOLLARS", help="Alert on findings that come to more.")
    ] = "0",
) -> None:
    """Serve the nightly flow, and backfill for Prefect's UI.

    Each nightly run settles the last closed day, any missed days, and recent days whose inputs have
    changed. It writes statements and invoices to the outbox, and emails what is due if mail is on.
    """
    from datetime import UTC, datetime

    from flows.hosting.runtime import PrefectDownError
    from settlement.core.periods import Period, last_closed_day, parse_day
    from settlement.delivery.mail import mail_account
    from settlement.ledger.postgres.database import open_ledger
    from settlement.nightly.settings import NightlySettings
    from settlement.pipeline.runner import check_locations
    from settlement.system.settings import Settings

    if through and not once:
        raise typer.BadParameter("needs --once.", param_hint="--through")
    last_day = last_closed_day(datetime.now(UTC), parse_day(through) if through else None)
    if since and once:
        Period.spanning(parse_day(since), last_day)
    source, overlay = check_locations(
        source, str(rules) if rules else None, last_day, may_return=once
    )
    if invoice_weekly and invoice_after is None:
        invoice_after = _DAYS_TO_INVOICE_A_MONTH_IF_WEEKLY
    home = Settings().home
    settings = NightlySettings(
        source=source,
        rules=overlay,
        since=parse_day(since) if since else None,
        look_back=look_back,
        invoice_after=invoice_after,
        invoice_weekly=invoice_weekly.value if invoice_weekly else None,
        outbox=str((outbox or home / "outbox").absolute()),
        forms=[
            form.value
            for form in dict.fromkeys(forms or (StatementFormat.PDF, StatementFormat.CSV))
        ],
        retries=retries,
        retry_seconds=retry_seconds,
        notify=notify,
        timeout=timeout,
        backups=str(backups.absolute()) if backups else None,
        keep_backups=keep_backups,
        bills=str(bills.absolute()) if bills else None,
        alert_over=abs(parse_dollars(alert_over)),
    )
    if not once:
        # Whatever would fail every nightly run should fail now, while someone is watching.
        with open_ledger():
            Path(settings.outbox).mkdir(parents=True, exist_ok=True)
        if Settings().is_mail_on:
            mail_account(Settings())
    try:
        _serve_nightly_runs(settings, home, last_day if once else None, cron)
    except PrefectDownError as outage:
        from flows import alerts
        from settlement.nightly.run import back_up, note_stop
        from settlement.nightly.runner import Runner

        alerts.notify(notify, f"Nightly run for {last_day}: {outage}")
        if once:
            note_stop(settings, last_day, str(outage))
            if failure := back_up(settings, last_day, Runner()):
                progress(failure)
        raise


def _serve_nightly_runs(
    settings: "NightlySettings", home: Path, only: "date | None", cron: str
) -> None:
    from flows.hosting.runtime import failing_if_server_is_lost, use_prefect

    use_prefect(home, scheduler=only is None)
    from flows.alerts import keep_notifier
    from flows.hosting.serving import serve
    from flows.nightly import nightly

    with failing_if_server_is_lost():
        if settings.notify:
            keep_notifier(settings.notify)
        if only:
            nightly(settings, only)
        else:
            serve(settings, cron)
