"""Sources on FTP and SFTP servers that the tests start on loopback."""

import gc
import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import paramiko
import pytest
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from settlement import read_day
from settlement.core.errors import OutageError, SettlementError
from settlement.core.periods import Period
from settlement.sources.locate import open_source
from tests.operating import regulating_day, wait_until, write_days

DAY, PASSWORD = "2024-06-03", "p@ss/hunter2"


@pytest.fixture
def folder(tmp_path):
    return write_days(tmp_path / "served" / "inputs", regulating_day(DAY))


@pytest.fixture
def storage(sources_file, monkeypatch):
    def source(url, password=PASSWORD, more=""):
        monkeypatch.setenv("PASSWORD", password)
        login = 'options = { username = "me", password = "${PASSWORD}" }'
        return sources_file(f'[[storage]]\nurl = "{url}/inputs"\n{login}\n{more}')

    return source


@pytest.fixture
def ftp(folder):
    authorizer, stopped = DummyAuthorizer(), threading.Event()
    authorizer.add_user("me", PASSWORD, str(folder.parent))
    handler = type(
        "Handler", (FTPHandler,), {"authorizer": authorizer, "auth_failed_timeout": 0.01}
    )
    server = FTPServer(("127.0.0.1", 0), handler, IOLoop())

    def serve():
        while not stopped.is_set():
            server.serve_forever(timeout=0.02, blocking=False, handle_exit=False)
        server.close_all()

    thread, before = threading.Thread(target=serve), os.getcwd()  # noqa: PTH109
    thread.start()
    yield SimpleNamespace(url=f"ftp://127.0.0.1:{server.address[1]}")
    stopped.set()
    thread.join()
    os.chdir(before)


@pytest.fixture
def sftp(folder):
    key, sessions = paramiko.ECDSAKey.generate(), []

    def local(path):
        return folder.parent / path.lstrip("/")

    class Login(paramiko.ServerInterface):
        def check_auth_password(self, username, password):
            is_right = (username, password) == ("me", PASSWORD)
            return paramiko.AUTH_SUCCESSFUL if is_right else paramiko.AUTH_FAILED

        def check_channel_request(self, kind, channel):
            return paramiko.OPEN_SUCCEEDED

    class Files(paramiko.SFTPServerInterface):
        def list_folder(self, path):
            about = paramiko.SFTPAttributes.from_stat
            return [about(each.lstat(), each.name) for each in local(path).iterdir()]

        def stat(self, path):
            return paramiko.SFTPAttributes.from_stat(local(path).stat())

        def open(self, path, flags, attributes):
            handle = paramiko.SFTPHandle()
            handle.readfile = local(path).open("rb")
            return handle

    def serve():
        with suppress(OSError):
            while True:
                session = paramiko.Transport(listener.accept()[0])
                session.add_server_key(key)
                session.set_subsystem_handler("sftp", paramiko.SFTPServer, Files)
                session.start_server(threading.Event(), Login())
                sessions.append(session)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        url = f"sftp://127.0.0.1:{listener.getsockname()[1]}"
        yield SimpleNamespace(url=url, fingerprint=key.fingerprint, sessions=sessions)
        listener.shutdown(socket.SHUT_RDWR)
    for session in sessions:
        session.close()


@pytest.mark.parametrize("protocol", ["ftp", "sftp"])
def test_a_server_reads_as_its_folder_does(protocol, request, storage, folder):
    url = request.getfixturevalue(protocol).url
    source = storage(url)
    assert read_day(DAY, source)["loads"].height == 24

    write_days(folder, regulating_day("2024-06-04"))
    files = list(open_source(str(source)).files(Period.parse("2024-06-04"))) * 3
    with ThreadPoolExecutor(8) as threads:
        fetched = dict(threads.map(lambda file: (file.name, file.read()), files))
    assert fetched == {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*.csv")}

    with pytest.raises(SettlementError, match="Authentication failed") as error:
        read_day(DAY, storage(url, password="wrong-hunter2"))
    assert "hunter2" not in str(error.value)


def test_an_sftp_servers_key_is_checked_and_its_connection_closed(sftp, storage, folder):
    (folder / DAY / "loads.csv").rename(folder.parent / "elsewhere.csv")
    (folder / DAY / "loads.csv").symlink_to(folder.parent / "elsewhere.csv")
    source = storage(sftp.url, more=f'host_key = "{sftp.fingerprint}"')
    assert read_day(DAY, source)["loads"].height == 24
    wait_until(lambda: gc.collect() < 0 or not sftp.sessions[0].is_active(), seconds=30)
    with pytest.raises(SettlementError, match="not the host_key"):
        read_day(DAY, storage(sftp.url, more='host_key = "SHA256:other"'))


@pytest.mark.parametrize("protocol", ["ftp", "sftp", "webhdfs"])
def test_a_silent_server_is_an_outage(protocol, sources_file):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"{protocol}://127.0.0.1:{silent.getsockname()[1]}/inputs"
        source = sources_file(f'[[storage]]\nurl = "{url}"\ntimeout_seconds = 0.3')
        with pytest.raises(OutageError, match="could not be fetched"):
            read_day(DAY, source)
