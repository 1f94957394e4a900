"""What the holds page and the API both do to waive a hold."""

from fastapi import HTTPException

from settlement.core.errors import SettlementError
from settlement.holds.checks import all_holds
from settlement.holds.state import LedgerState
from settlement.holds.waivers import waive
from settlement.ledger.postgres.database import writing
from settlement.ledger.tokens import label_of
from settlement.portal.context import RequestContext


def waive_hold(context: RequestContext, hold_id: str, evidence: object, reason: str) -> None:
    """`evidence` is the hold's as the operator saw it. One that has changed since is not waived."""
    with writing(context.snapshot.engine) as connection:
        if not (label := label_of(connection, context.principal)):
            raise HTTPException(
                403,
                "A waiver records who made it, so it needs a token with a name: `settlement token"
                " create --operator --label NAME`.",
            )
        holds = [hold for hold in all_holds(LedgerState(connection)) if hold.id == hold_id]
        if not any(hold.evidence == evidence for hold in holds):
            now = "has changed since you saw it. Review it again" if holds else "is no longer open"
            raise HTTPException(409, f"Nothing was waived: that hold {now}.")
        try:
            waive(connection, [hold_id], reason, by=f"{label} (token {context.principal.token_id})")
        except SettlementError as error:
            raise HTTPException(422, str(error)) from None
