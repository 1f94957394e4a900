"""Downloads with time-outs and retries, through a cache that asks the server every time."""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx

from settlement.core.version import __version__
from settlement.sources.formats.limits import MOST_DOCUMENT_BYTES
from settlement.system.atomic import replacing
from settlement.system.locks import file_lock

KEEP_SECONDS = 45 * 24 * 3600
"""How long an unused download stays in the cache."""

# A whole download may take this many time-outs, so that a trickle cannot hold a run forever.
_TIMEOUTS_PER_DOWNLOAD = 10


class DownloadError(Exception):
    """The response is not the file."""

    retry_after: float = 0
    """The seconds that the server asked us to wait."""


class WithheldError(DownloadError):
    """The server rejected the file, or sent a page in its place. Some say "not here" that way."""


class _ForbiddenError(WithheldError):
    """Asking again would get the same answer."""


@dataclass(frozen=True)
class Downloader:
    cache: Path
    timeout_seconds: float
    retries: int
    retry_seconds: float

    def fetch(self, url: str, check: Callable[[bytes], object]) -> bytes | None:
        """The file, or None if the server has no such file. `check` raises `DownloadError`.

        The cached copy is used only when the server says that it is current, never in place of
        an answer: NYISO corrects prices under the same name.
        """
        self.cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        entry = self.cache / hashlib.sha256(url.encode()).hexdigest()
        # Days settled in parallel need the same monthly archive. One fetches it.
        one_download = self.timeout_seconds * _TIMEOUTS_PER_DOWNLOAD
        with file_lock(self.cache / f"{entry.name[:2]}.lock", longer_by=one_download):
            for attempt in range(self.retries):
                try:
                    return self._attempt(url, entry, check)
                except _ForbiddenError:
                    raise
                except DownloadError as error:
                    if error.retry_after > one_download:
                        raise  # left to the next try of the nightly run
                    time.sleep(max(self.retry_seconds * 2**attempt, error.retry_after))
            return self._attempt(url, entry, check)

    def _attempt(self, url: str, entry: Path, check: Callable[[bytes], object]) -> bytes | None:
        conditions, cached = _load(entry)
        answer, content = self._get(url, conditions)
        if answer.status_code in (httpx.codes.NOT_FOUND, httpx.codes.GONE):
            return None
        if answer.status_code == httpx.codes.NOT_MODIFIED and conditions:
            entry.touch()
            return cached
        if answer.status_code == httpx.codes.FORBIDDEN:
            raise _ForbiddenError("the server answered 403")
        if answer.status_code != httpx.codes.OK:
            seconds = _retry_after(answer.headers)
            wait = f" and asked for a wait of {seconds:,.0f} s" if seconds else ""
            error = DownloadError(f"the server answered {answer.status_code}{wait}")
            error.retry_after = seconds
            raise error
        check(content)
        _store(entry, _conditions(answer.headers), content)
        self._drop_unused()
        return content

    def _get(self, url: str, conditions: dict[str, str]) -> tuple[httpx.Response, bytes]:
        headers = {"User-Agent": f"ancillary-settlement/{__version__}", "Cache-Control": "no-cache"}
        deadline = time.monotonic() + self.timeout_seconds * _TIMEOUTS_PER_DOWNLOAD
        content = bytearray()
        try:
            with httpx.stream(
                "GET",
                url,
                headers=headers | conditions,
                timeout=self.timeout_seconds,
                follow_redirects=True,
            ) as answer:
                for part in answer.iter_bytes():
                    content += part
                    if len(content) > MOST_DOCUMENT_BYTES:
                        raise DownloadError(f"it is over {MOST_DOCUMENT_BYTES // 2**20} MB")
                    if time.monotonic() > deadline:
                        raise DownloadError("timed out")
        except httpx.HTTPError as error:
            raise DownloadError(str(error) or type(error).__name__) from None
        return answer, bytes(content)

    def _drop_unused(self) -> None:
        for entry in self.cache.iterdir():
            with suppress(FileNotFoundError):
                if entry.suffix != ".lock" and entry.stat().st_mtime < time.time() - KEEP_SECONDS:
                    entry.unlink()


def _retry_after(headers: httpx.Headers) -> float:
    """The header holds seconds or a date (RFC 9110, section 10.2.3)."""
    given = headers.get("Retry-After", "").strip()
    if given.isdecimal():
        return float(given)
    with suppress(TypeError, ValueError):
        sent = parsedate_to_datetime(headers["Date"]) if "Date" in headers else datetime.now(UTC)
        return max((parsedate_to_datetime(given) - sent).total_seconds(), 0)
    return 0


def _conditions(headers: httpx.Headers) -> dict[str, str]:
    """The request headers that ask whether this version of the file is still current."""
    if "ETag" in headers:
        return {"If-None-Match": headers["ETag"]}
    with suppress(KeyError, TypeError, ValueError):
        modified, sent = (parsedate_to_datetime(headers[h]) for h in ("Last-Modified", "Date"))
        # Dates count whole seconds, so a file this fresh could change again under the same date.
        if (sent - modified).total_seconds() > 1:
            return {"If-Modified-Since": headers["Last-Modified"]}
    return {}


def _store(entry: Path, conditions: dict[str, str], content: bytes) -> None:
    label = {"conditions": conditions, "sha256": hashlib.sha256(content).hexdigest()}
    with replacing(entry) as file:
        file.writelines([json.dumps(label).encode(), b"\n", content])


def _load(entry: Path) -> tuple[dict[str, str], bytes]:
    with suppress(FileNotFoundError, KeyError, TypeError, ValueError):
        first_line, _, content = entry.read_bytes().partition(b"\n")
        label = json.loads(first_line)
        if label["sha256"] == hashlib.sha256(content).hexdigest():
            return label["conditions"], content
    return {}, b""
