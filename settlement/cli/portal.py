"""`serve` and `token`."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated

import typer

from settlement.cli.common import Format, FormatOption, print_frame, progress
from settlement.core.errors import SettlementError

commands = typer.Typer()
token = typer.Typer(no_args_is_help=True, help="Create, list and revoke tokens for the portal.")
commands.add_typer(token, name="token")


@commands.command()
def serve(
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other machines in.")
    ] = "127.0.0.1",
    workers: Annotated[
        int, typer.Option(metavar="N", min=1, max=16, help="Processes that answer requests.")
    ] = 2,
) -> None:
    """Serve the portal and its HTTP API until stopped."""
    from settlement.ledger.postgres.database import open_ledger
    from settlement.portal import server

    with server.listen(host, port) as listener:
        # A ledger that cannot be opened is rejected here, and not by each worker.
        with open_ledger():
            pass
        progress(f"The portal is at {server.address_of(listener)}")
        progress("Sign in with a token from `settlement token create`. Ctrl+C stops it.")
        if not server.is_loopback(listener):
            progress("Notice: other machines can connect, over plain HTTP. Put TLS in front.")
        server.run(listener, workers)


@token.command()
def create(
    participant: Annotated[
        str | None, typer.Option(metavar="P", help="The token sees only this participant.")
    ] = None,
    operator: Annotated[
        bool, typer.Option("--operator", help="The token sees the whole market.")
    ] = False,
    expires: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="Its last day (2031-12-31), or its life (90d, 12h)."),
    ] = None,
    label: Annotated[str, typer.Option(metavar="TEXT", help="Who or what it is for.")] = "",
) -> None:
    """Print a new token. Only its hash is stored, so it cannot be shown again."""
    from settlement.ledger.postgres.database import open_ledger, writing_unlocked
    from settlement.ledger.tokens import create_token

    if operator == (participant is not None):
        raise SettlementError("Give either --participant P or --operator.")
    if not label.isprintable():
        raise SettlementError("--label must be one line of printable text.")
    expires_at = None if expires is None else _expiry(expires)
    with open_ledger() as engine, writing_unlocked(engine) as connection:
        created = create_token(connection, participant, label=label, expires_at=expires_at)
    print(created)


@token.command("list")
def list_(output_format: FormatOption = Format.TABLE) -> None:
    """List every token's id, owner and status."""
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.tokens import list_tokens

    with open_ledger() as engine, reading(engine) as connection:
        print_frame(list_tokens(connection), output_format)


@token.command()
def revoke(
    token_id: Annotated[int, typer.Argument(metavar="ID", help="As `token list` shows it.")],
) -> None:
    """End a token at once, and sign out its browsers."""
    from settlement.ledger.postgres.database import open_ledger, writing_unlocked
    from settlement.ledger.tokens import revoke_token

    with open_ledger() as engine, writing_unlocked(engine) as connection:
        revoke_token(connection, token_id)
    progress(f"Token {token_id} is revoked.")


def _expiry(text: str) -> datetime:
    from settlement.core.periods import Period, parse_day

    now = datetime.now(UTC)
    if life := re.fullmatch(r"([0-9]{1,5})([dh])", text):
        end = now + timedelta(hours=int(life[1]) * (24 if life[2] == "d" else 1))
    else:
        try:
            end = Period.day(parse_day(text)).end
        except SettlementError:
            raise SettlementError(
                f"--expires must be a day (2031-12-31) or a life (90d, 12h), not {text!r}."
            ) from None
    if end <= now:
        raise SettlementError(f"With --expires {text} the token would have expired already.")
    return end
