"""Notifies the operator that a nightly run has failed, even while Prefect's server is down."""

import json
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from prefect import Flow
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.client.schemas.objects import FlowRun, State

from flows.hosting.runtime import server_answers
from settlement.cli.common import progress
from settlement.core.errors import SettlementError
from settlement.system.atomic import replacing
from settlement.system.settings import Settings

LONGEST_MESSAGE = 3000  # chat services reject much more
SECONDS_TO_STOP = 60
SECONDS_TO_RECORD = 20


def keep_notifier(slug: str) -> None:
    """Checks the block, and keeps a copy for when Prefect's server cannot be asked for it."""
    copy = _from_server(slug).model_dump_json(context={"include_secrets": True})
    with suppress(OSError):
        _copy_of(slug).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(_copy_of(slug), mode=0o600) as file:
            file.write(copy.encode())


def notify(slug: str | None, message: str) -> None:
    if slug is None:
        return
    if len(message) > LONGEST_MESSAGE:  # the end lists the periods, so the middle goes
        message = f"{message[: LONGEST_MESSAGE - 505]} ... {message[-500:]}"
    try:
        notifier: Any = _any_notifier(slug)
        with notifier.raise_on_failure():
            notifier.notify(message, subject="The nightly settlement failed")
    except Exception as error:  # its text may quote the webhook's address
        progress(f"The notification through {slug} was not sent ({type(error).__name__}).")


@contextmanager
def ending_after(
    seconds: int, slug: str | None, subject: str, record: Callable[[str], None]
) -> Iterator[None]:
    """Ends the process if Prefect's own timeout cannot: it cannot interrupt a thread that is
    stuck on a dead mount, say. Each write is one transaction, so nothing is left half done."""

    def end() -> None:
        message = f"{subject}: it was stuck after {seconds:,} s (--timeout), and has been ended."
        progress(message)
        notify(slug, message)
        # In a thread, as the ledger may be what is stuck.
        recording = threading.Thread(target=record, args=[message], daemon=True)
        recording.start()
        recording.join(SECONDS_TO_RECORD)
        os._exit(1)

    timer = threading.Timer(seconds + min(seconds, SECONDS_TO_STOP), end)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def notify_of_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    notify(flow_run.parameters["settings"]["notify"], _reasons(flow_run, state))


def print_reasons(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """A served run has no command to print its failure for it."""
    if flow_run.deployment_id:
        progress(_reasons(flow_run, state))


def _any_notifier(slug: str) -> Block:
    if server_answers():
        with suppress(Exception):
            return _from_server(slug)
    kind = Block.get_block_class_from_key(slug.partition("/")[0])
    return kind.model_validate(json.loads(_copy_of(slug).read_bytes()))


def _from_server(slug: str) -> NotificationBlock:
    try:
        block = Block.load(slug)
    except (KeyError, ValueError):
        block = None
    if not isinstance(block, NotificationBlock):
        # Not repeated in the message: it may be a webhook's secret address, given by mistake.
        raise SettlementError(
            "--notify must name a notification block on the Prefect server, as type/name"
            " (slack-webhook/settlement, say). `prefect block ls` lists them."
        )
    return block


def _copy_of(slug: str) -> Path:
    return Settings().home / "notifiers" / f"{quote(slug, safe='')}.json"


def _reasons(flow_run: FlowRun, state: State[Any]) -> str:
    message = (state.message or "").removeprefix("Flow run encountered an exception: ")
    return f"Run {flow_run.name}: {message.removeprefix('IncompleteError: ')}"
