"""Fills the pages' templates. All text is escaped, and no page has a script."""

from datetime import datetime
from decimal import Decimal
from functools import cache
from http import HTTPStatus
from typing import Any

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from markupsafe import Markup

from settlement.core.findings import some
from settlement.core.periods import NEW_YORK, Period
from settlement.documents import wording
from settlement.documents.direction import sign_of, turned
from settlement.documents.sections import label, service_title
from settlement.ledger.disputes import MOST_LINES, DisputedLine
from settlement.ledger.line_search import selection_key
from settlement.ledger.threads import LONGEST_MESSAGE
from settlement.portal.context import FORM_KEY
from settlement.portal.links import API, home_of, link
from settlement.portal.unsent import TYPED_FIELDS
from settlement.portal.views.lines import Line
from settlement.portal.views.prices import MARKETS, PRODUCTS
from settlement.system.templating import templates_in


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    page = _environment().get_template(template)
    context = getattr(request.state, "context", None)
    issuer = request.app.state.resources.issuer
    slips = getattr(request.state, "slips", {})
    usual = {"context": context, "issuer": issuer, "account": None, "slips": slips}
    return HTMLResponse(page.render(usual | values), 422 if slips and status == 200 else status)


def see_other(address: str) -> Response:
    return RedirectResponse(address, HTTPStatus.SEE_OTHER)


def fragment(template: str, **values: Any) -> Markup:
    """A part of a page that is the same for every visitor who may see it."""
    return Markup(_environment().get_template(template).render(values))


def load_templates() -> None:
    """Compiles them all, so that no visitor waits for it."""
    for name in _environment().list_templates(["html"]):
        _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    templates = templates_in("portal")
    templates.filters |= {
        "dollars": wording.dollars,
        "signed": wording.signed,
        "direction": _direction,
        "quantity": lambda quantity: _cell(quantity, wording.PATTERNS["quantity"]),
        "long_day": wording.long_day,
        "long_period": lambda period: wording.long_period(Period.parse(str(period))),
        "weekday": lambda day: f"{Period.parse(day).first_day:%a}",
        "moment": _moment,
        "label": label,
        "service_title": service_title,
        "start": _start,
        "toward": lambda amount, total: turned(amount, sign_of(total), prefix="$"),
        "settled_in": lambda period, account: Period.parse(period) in account.snapshot.versions,
        "cell": _cell,
        "price": _price,
        "counted": wording.counted,
        "some": some,
        "tick": selection_key,
        "explanation_link": _explanation_link,
    }
    templates.globals |= {
        "link": link,
        "home_of": home_of,
        "API": API,
        "FORM_KEY": FORM_KEY,
        "FILE_FORMATS": ("pdf", "csv", "xlsx", "html"),
        "LONGEST_MESSAGE": LONGEST_MESSAGE,
        "MARKETS": MARKETS,
        "MOST_LINES": MOST_LINES,
        "PRODUCTS": PRODUCTS,
        "SIGNS": wording.SIGNS,
        "TYPED_FIELDS": TYPED_FIELDS,
    }
    return templates


def _explanation_link(line: Line | DisputedLine, home: str) -> str:
    return link(
        f"{home}/statements/{line.period}/explanation",
        charge=line.charge,
        resource=line.resource or None,
        period_start=line.period_start.isoformat(),
        version=line.version,
    )


@jinja2.pass_context
def _direction(page: jinja2.runtime.Context, amount: Decimal) -> str:
    """To go with the amount's size. An operator reads whose account it is, and not "you"."""
    if not (amount and page["context"].principal.is_operator):
        return wording.direction(amount)
    return f"{page['account'].participant} {'is owed' if amount > 0 else 'owes'}"


def _start(line: Line | DisputedLine) -> str:
    """A monthly line belongs to its month, and not to the 1st."""
    period = Period.parse(line.period)
    return wording.long_period(period) if period.kind == "month" else _moment(line.period_start)


def _cell(value: object, kind: str) -> str:
    """A value of a generic table. `kind` is `text`, `money`, or a number's format."""
    if value is None:
        return ""
    if isinstance(value, Decimal) and kind == "money":
        return wording.dollars(value)
    if isinstance(value, datetime):
        return _moment(value.astimezone(NEW_YORK))
    return str(value) if kind == "text" else format(value, kind)


def _price(line: Line) -> str:
    places = 2 if line.price_kind == "single" else 4
    return "" if line.price is None else wording.dollars(line.price, places)


def _moment(instant: datetime) -> str:
    """With EDT or EST, which tell the two 1 a.m. hours in the fall apart."""
    return f"{instant.isoformat(' ')[:16]} {instant.tzname()}"
