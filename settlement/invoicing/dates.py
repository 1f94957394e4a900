"""The date that a round of invoices bears."""

from datetime import date, datetime

import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.core.periods import NEW_YORK, Period
from settlement.ledger.invoices import last_issue_date

_REFUSED = "Nothing was invoiced"


def issue_date(connection: sa.Connection, closing: Period, asked: date | None) -> date:
    """Today in New York, or the date asked for. Dates never go back as numbers go on."""
    today = datetime.now(NEW_YORK).date()
    day = asked or today
    if asked and not closing.last_day <= asked <= today:
        raise SettlementError(
            f"{_REFUSED}: the date must be from the closing day, {closing.last_day}, to today."
        )
    if (latest := last_issue_date(connection)) and day < latest:
        raise SettlementError(f"{_REFUSED}: {day} is before the last invoices' date, {latest}.")
    return day
