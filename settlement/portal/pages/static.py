"""The files that every page uses. They need no token."""

from functools import cache

from fastapi import APIRouter, Response

from settlement.system.assets import asset_folder

public = APIRouter()


@public.get("/static/portal.css")
async def styles() -> Response:
    return _static("text/css", "shared/base.css", "portal/static/portal.css")


@public.get("/static/icon.svg")
async def icon() -> Response:
    return _static("image/svg+xml", "portal/static/icon.svg")


def _static(media_type: str, *names: str) -> Response:
    content = b"".join(map(_read, names))
    return Response(content, headers={"Cache-Control": "max-age=600"}, media_type=media_type)


@cache
def _read(name: str) -> bytes:
    return (asset_folder("templates") / name).read_bytes()
