"""Fixtures for web servers and background processes that end with the test."""

import os
import subprocess
import threading
from http.server import ThreadingHTTPServer

import pytest


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def serve_http():
    """Starts a web server on loopback with a request handler, and returns its address."""
    servers = []

    def start(handler):
        handler.log_message = lambda *_: None
        server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        server.handle_error = lambda *_: None  # a client that gave up
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        servers.append(server)
        return f"127.0.0.1:{server.server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def sources_file(tmp_path):
    def write(text):
        (tmp_path / "sources.toml").write_text(text)
        return tmp_path / "sources.toml"

    return write


@pytest.fixture
def background(tmp_path):
    """Starts a process that ends with the test. Its output is in the file `process.log`."""
    started = []

    def start(*arguments, env=None):
        log = tmp_path / f"process-{len(started)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                list(map(str, arguments)),
                env=os.environ | (env or {}),
                stdout=output,
                stderr=output,
            )
        process.log = log
        started.append(process)
        return process

    yield start
    for process in reversed(started):
        process.terminate()
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:
            process.kill()
