"""The portal's addresses. A participant's id is free text, and is one segment of a path."""

from functools import lru_cache
from urllib.parse import quote, unquote

from starlette.convertors import Convertor, register_url_convertor

API = "/api/v1"
PARTICIPANT = "/participants/{participant:participant_id}"


class _ParticipantId(Convertor[str]):
    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value).strip(" ")

    def to_string(self, value: str) -> str:
        # A browser would resolve `.` and `..`, however they are escaped. No id ends in a space.
        return _escaped(f"{value} " if value in (".", "..") else value)


_ID = _ParticipantId()
register_url_convertor("participant_id", _ID)


def routed_path(raw_path: bytes) -> str:
    """The path decoded, but for any `/` or `%` inside a segment, which routing must not see."""
    segments = raw_path.decode(errors="replace").split("/")
    return "/".join(unquote(part).replace("%", "%25").replace("/", "%2F") for part in segments)


def home_of(participant: str) -> str:
    return f"/participants/{_ID.to_string(participant)}"


def link(*parts: object, **query: object) -> str:
    """`parts` are trusted pieces of a path. A parameter that is None is left out."""
    path = "/".join(map(str, parts))
    if not query:
        return path
    given = [f"{name}={_escaped(str(value))}" for name, value in query.items() if value is not None]
    return f"{path}?{'&'.join(given)}" if given else path


@lru_cache(4096)
def _escaped(text: str) -> str:
    """A page of lines has hundreds of parameters, but few different ones."""
    return quote(text, safe="")
