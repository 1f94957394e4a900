"""A slip in a page's filter: the page is shown without it, and with the message beside its
field."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlencode

from fastapi import HTTPException, Request
from fastapi.exceptions import RequestValidationError

from settlement.portal.links import API


class Slip(NamedTuple):
    typed: str
    message: str


class FieldError(HTTPException):
    """One parameter's value does not fit."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(422, f"{field}: {message}")
        self.field, self.message = field, message


class SlipError(Exception):
    """Asks `AccessControl` to run the request again, with its slips taken out."""


def set_slips_aside(request: Request, error: Exception) -> bool:
    """Moves the parameters that `error` rejects from the request's query to its `state.slips`."""
    if request.method != "GET" or request.scope["path"].startswith(API):
        return False
    given, messages = request.query_params, _messages(error)
    if not messages or not messages.keys() <= given.keys():
        return False
    slips = {name: Slip(given[name], message) for name, message in messages.items()}
    request.state.slips = getattr(request.state, "slips", {}) | slips
    kept = [(name, value) for name, value in given.multi_items() if name not in slips]
    request.scope["query_string"] = urlencode(kept).encode()
    return True


def _messages(error: Exception) -> Mapping[str, str]:
    if isinstance(error, FieldError):
        return {error.field: error.message}
    if isinstance(error, RequestValidationError):
        return {
            str(each["loc"][-1]): each["msg"].removeprefix("Value error, ")
            for each in error.errors()
        }
    return {}
