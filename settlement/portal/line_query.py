"""The parameters that choose and order lines, alike on the page, in the API and in the download."""

from decimal import Decimal
from typing import Annotated, Any, Literal

from fastapi import Depends, Query
from pydantic import BeforeValidator

from settlement.core.dollars import parse_dollars
from settlement.core.errors import SettlementError
from settlement.ledger.line_search import Direction, LineChoice, Sort
from settlement.portal.parameters import AnyPeriod, VersionQuery
from settlement.portal.slips import FieldError


def _or_blank(kind: Any) -> BeforeValidator:
    """A browser sends the fields of a form that were left empty, too."""
    return BeforeValidator(lambda value: value or None, json_schema_input_type=kind | Literal[""])


_SEARCH = (
    "Words that must all match. Each may be part of a resource, a charge or a service; a day"
    " (2019-05-29, May 29 or 5/29/2019) or a time (14:00) in New York; or an amount."
)


async def _choice(
    version: VersionQuery = None,
    search: Annotated[str, Query(max_length=100, description=_SEARCH)] = "",
    charge: str | None = None,
    resource: Annotated[str | None, Query(description="Empty chooses a load's lines.")] = None,
    first: Annotated[
        AnyPeriod | None,
        _or_blank(AnyPeriod),
        Query(alias="from", description="Lines that start on or after."),
    ] = None,
    last: Annotated[
        AnyPeriod | None,
        _or_blank(AnyPeriod),
        Query(
            alias="to",
            description="Lines that start on or before. Part of a month has no monthly charges.",
        ),
    ] = None,
    direction: Annotated[
        Direction | None,
        _or_blank(Direction),
        Query(description="Paid to the participant, or owed by it."),
    ] = None,
    at_least: Annotated[str, Query(description="Dollars, whether paid or owed.")] = "",
    sort: Annotated[
        Sort | None, _or_blank(Sort), Query(description="A minus reverses it. Default: resource.")
    ] = None,
) -> LineChoice:
    if first and last and last.last_day < first.first_day:
        raise FieldError("to", "must not be before `from`")
    return LineChoice(
        version=version,
        search=search.strip() or None,
        charge=charge or None,
        resource=resource,
        first=first,
        last=last,
        direction=direction,
        at_least=_size(at_least) if at_least.strip() else None,
        sort=sort,
    )


def _size(text: str) -> Decimal:
    try:
        size = parse_dollars(text)
    except SettlementError as error:
        raise FieldError("at_least", str(error)) from None
    if size < 0:
        raise FieldError("at_least", "takes no minus. Use `direction` for what is owed.")
    return size


def query_of(choice: LineChoice) -> dict[str, object]:
    """The parameters that give this choice again."""
    return {
        "version": choice.version,
        "search": choice.search,
        "charge": choice.charge,
        "resource": choice.resource,
        "from": choice.first,
        "to": choice.last,
        "direction": choice.direction,
        "at_least": choice.at_least,
        "sort": choice.sort,
    }


LineQuery = Annotated[LineChoice, Depends(_choice)]
