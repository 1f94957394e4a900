"""Tells people that a flow run has failed."""

from typing import Any

from prefect import Flow
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.client.schemas.objects import FlowRun, State

from settlement.cli.common import progress
from settlement.core.errors import SettlementError

LONGEST_MESSAGE = 3000  # chat services refuse much more


def load_notifier(slug: str) -> NotificationBlock:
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


def notify(slug: str | None, message: str) -> None:
    if slug is None:
        return
    try:
        notifier: Any = load_notifier(slug)
        with notifier.raise_on_failure():
            notifier.notify(message[:LONGEST_MESSAGE], subject="The nightly settlement failed")
    except Exception as error:  # its text may quote the webhook's address
        progress(f"The notification through {slug} was not sent ({type(error).__name__}).")


def notify_of_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    notify(flow_run.parameters["settings"]["notify"], _reasons(flow_run, state))


def print_reasons(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """A served run has no command to print its failure for it."""
    if flow_run.deployment_id:
        progress(_reasons(flow_run, state))


def _reasons(flow_run: FlowRun, state: State[Any]) -> str:
    message = (state.message or "").removeprefix("Flow run encountered an exception: ")
    return f"Run {flow_run.name}: {message.removeprefix('IncompleteError: ')}"
