"""Long lists, a page at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Generic, TypeVar
from urllib.parse import urlencode

from fastapi import Depends, Query, Request

from settlement.portal.context import RequestContext

_T = TypeVar("_T")


@dataclass(frozen=True)
class Page(Generic[_T]):
    """Some of `total` items, after the first `offset`. `next` and `previous` are links, or null."""

    items: list[_T]
    total: int
    offset: int
    next: str | None
    previous: str | None


@dataclass(frozen=True)
class Window:
    """A cursor names the runs that the first page saw, so a correction cannot shift later pages."""

    request: Request
    context: RequestContext
    offset: int
    limit: int

    def page(self, total: int, fetch: Callable[[int, int], Sequence[_T]]) -> Page[_T]:
        """`fetch` takes an offset and a limit."""
        end = self.offset + self.limit
        return Page(
            items=list(fetch(self.offset, self.limit)) if self.offset < total else [],
            total=total,
            offset=self.offset,
            next=self._link(end) if end < total else None,
            previous=self._link(max(self.offset - self.limit, 0)) if self.offset else None,
        )

    def of(self, items: Sequence[_T]) -> Page[_T]:
        return self.page(len(items), lambda offset, limit: items[offset : offset + limit])

    def _link(self, offset: int) -> str:
        query = {**self.request.query_params, "cursor": cursor_at(self.context, offset)}
        return f"{self.request.scope['raw_path'].decode('latin-1')}?{urlencode(query)}"


def cursor_at(context: RequestContext, offset: int = 0) -> str:
    return f"{context.snapshot.newest_run}-{offset}"


async def _pinned(
    request: Request,
    cursor: Annotated[
        str | None,
        Query(pattern=r"^[0-9]{1,15}-[0-9]{1,9}$", description="From `next` or `previous`."),
    ] = None,
) -> tuple[RequestContext, int]:
    """The request's context as of the cursor's runs, and the cursor's offset."""
    context: RequestContext = request.state.context
    if cursor is None:
        return context, 0
    newest_run, offset = map(int, cursor.split("-"))
    pinned = replace(context.snapshot, newest_run=min(newest_run, context.snapshot.newest_run))
    return replace(context, snapshot=pinned), offset


Cursor = Annotated[tuple[RequestContext, int], Depends(_pinned)]


async def _window(
    request: Request, cursor: Cursor, limit: Annotated[int, Query(ge=1, le=1000)] = 100
) -> Window:
    return Window(request, *cursor, limit)


Paging = Annotated[Window, Depends(_window)]
