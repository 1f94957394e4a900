"""Keeps what was typed in a form whose session has ended, until it can be sent again."""

import json
import re
from dataclasses import dataclass

from fastapi import Request
from pydantic import TypeAdapter, ValidationError
from starlette.exceptions import HTTPException

from settlement.portal.context import FORM_KEY, LARGEST_BODY

# A browser reads `//host` and `/\host` as another site.
OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")
TYPED_FIELDS = ("text", "reason")
"""The names of the forms' boxes for prose."""


@dataclass(frozen=True)
class Unsent:
    action: str
    fields: dict[str, str]

    @property
    def packed(self) -> str:
        """For a hidden field of the sign-in form."""
        return json.dumps(vars(self), ensure_ascii=False)


def unpacked(text: str) -> Unsent | None:
    try:
        unsent = TypeAdapter(Unsent).validate_json(text)
    except ValidationError:
        return None
    return unsent if OWN_ADDRESS.fullmatch(unsent.action) else None


async def unsent_form(request: Request) -> Unsent | None:
    """No one is signed in yet, so only a small form of a declared length is read."""
    is_form = request.headers.get("content-type", "").startswith(
        "application/x-www-form-urlencoded"
    )
    if not is_form or not 0 < int(request.headers.get("content-length", 0)) <= LARGEST_BODY:
        return None
    try:
        form = await request.form()
    except HTTPException:
        return None
    fields = {name: str(value) for name, value in form.items() if name != FORM_KEY}
    return (
        Unsent(address_of(request), fields)
        if any(map(fields.get, TYPED_FIELDS)) and OWN_ADDRESS.fullmatch(address_of(request))
        else None
    )


def address_of(request: Request) -> str:
    path, query = (request.scope[part].decode("latin-1") for part in ("raw_path", "query_string"))
    return f"{path}?{query}" if query else str(path)
