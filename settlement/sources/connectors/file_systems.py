"""One connection to an fsspec file system, which threads share, with a time limit on each call."""

import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

_T = TypeVar("_T")

_SSH = ("sftp", "ssh")


class RemoteFolder:
    def __init__(
        self, url: str, options: dict[str, Any], seconds: float, host_key: str | None
    ) -> None:
        import fsspec

        self._seconds, self._is_stuck = seconds, False
        # A new instance has no cached listing, which would hide files that have arrived since.
        options = {"skip_instance_cache": True} | options
        protocol = fsspec.core.split_protocol(url)[0]
        if protocol in ("ftp", *_SSH):
            options.setdefault("timeout", seconds)
        if host_key and protocol not in _SSH:
            raise ValueError("host_key is only for an sftp:// address")
        if host_key:
            options["host_key_policy"] = _accepting_only(host_key)
        self._system, self.root = self._in_time(lambda: fsspec.url_to_fs(url, **options))
        if protocol in _SSH:
            weakref.finalize(self, self._system.client.close)
        # FTP and SFTP have one connection, which cannot carry two requests at once.
        self._turn: AbstractContextManager[object] = (
            nullcontext() if self._system.async_impl else threading.Lock()
        )

    def entries(self, folder: str) -> list[dict[str, Any]]:
        with self._turn:
            return self._in_time(lambda: list(self._system.ls(folder, detail=True)))

    def content(self, path: str) -> bytes:
        with self._turn:
            return self._in_time(lambda: bytes(self._system.cat_file(path)))

    def _in_time(self, call: Callable[[], _T]) -> _T:
        """fsspec has no time-out that all file systems take, so the call runs in a thread that
        can be abandoned. An executor's thread would keep the process from exiting."""
        outcome: Future[_T] = Future()

        def run() -> None:
            try:
                outcome.set_result(call())
            except Exception as error:
                outcome.set_exception(error)

        if not self._is_stuck:
            thread = threading.Thread(target=run, daemon=True)
            thread.start()
            thread.join(self._seconds)
        if not outcome.done():
            self._is_stuck = True
            raise TimeoutError(f"timed out after {self._seconds:g} s")
        return outcome.result()


def _accepting_only(fingerprint: str) -> object:
    import paramiko  # type: ignore[import-untyped]

    class ExpectedHostKey(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
        def missing_host_key(self, client: object, hostname: str, key: Any) -> None:
            if key.fingerprint != fingerprint:
                raise PermissionError(f"the server's key is {key.fingerprint}, not the host_key")

    return ExpectedHostKey()
