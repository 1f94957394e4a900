"""Tells people that a flow run has failed."""

import sys
from typing import Any

from prefect import Flow
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.client.schemas.objects import FlowRun, State

from settlement.cli.common import progress
from settlement.errors import SettlementError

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
    notify(flow_run.parameters["settings"]["notify"], f"{flow_run.name}: {state.message}")


def spare_the_terminal(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """A served run's process ends by printing its error. The traceback is in Prefect's log."""
    if flow_run.deployment_id:
        sys.tracebacklimit = 0
