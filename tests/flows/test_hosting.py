"""Prefect's own settings apply, and serving again keeps what an operator has done."""

import ipaddress
import os
import ssl
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.operating import free_port


def python(program, environment):
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def self_signed(path):
    key, name, now = (
        ec.generate_private_key(ec.SECP256R1()),
        x509.Name.from_rfc4514_string("CN=test"),
        datetime.now(UTC),
    )
    loopback = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(
        name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
    )
    certificate = builder.add_extension(loopback, critical=False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.write_bytes(private + certificate.public_bytes(pem))
    return path


@pytest.mark.process
def test_a_profiles_address_certificate_and_settings_apply_beside_a_socks_proxy(tmp_path):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Authorization"]))
            self.send_response(200)
            self.end_headers()

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate := self_signed(tmp_path / "server.pem"))
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (tmp_path / "profiles.toml").write_text(f"""
            active = "ours"
            [profiles.ours]
            PREFECT_API_URL = "https://127.0.0.1:{server.server_port}/api"
            PREFECT_API_SSL_CERT_FILE = "{certificate}"
            PREFECT_API_KEY = "key"
            PREFECT_CLIENT_MAX_RETRIES = 7
        """)
        program = f"""if True:
            from pathlib import Path
            from flows.hosting.runtime import use_prefect
            use_prefect(Path("{tmp_path}"))
            from prefect.settings import get_current_settings as settings
            print(settings().client.max_retries, settings().tasks.default_no_cache)
        """
        proxy = {"ALL_PROXY": f"socks5://127.0.0.1:{free_port()}", "no_proxy": "127.0.0.1"}
        shown = python(program, {"PREFECT_HOME": str(tmp_path), **proxy})
        server.shutdown()
    assert (shown, asked) == (["7", "True"], [("/api/hello", "Bearer key")])


DEPLOY = """if True:
    import sys
    from flows.hosting.serving import _deployed
    from settlement.nightly.settings import NightlySettings
    while sys.stdin.readline():
        _deployed(NightlySettings(source="none", outbox="none"), "0 0 29 2 *")
        print("served", flush=True)
"""


def test_serving_again_keeps_a_pause_and_leaves_one_late_run(prefect_server, api):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", DEPLOY], env=os.environ | prefect_server, **pipes
    ) as process:

        def serve():
            print(file=process.stdin, flush=True)
            assert process.stdout.readline() == "served\n"
            return api.post("deployments/filter", flows={"name": {"any_": ["nightly"]}})[0]

        def late_run(days, **kind):
            when = (datetime.now(UTC) - timedelta(days)).isoformat()
            state = {"type": "SCHEDULED", "state_details": {"scheduled_time": when}}
            return api.post(f"{path}/create_flow_run", state=state, **kind)["id"]

        def states():
            return [httpx.get(f"{api.url}/flow_runs/{run}").json()["state_type"] for run in runs]

        path = f"deployments/{serve()['id']}"
        runs = [*(late_run(days, tags=["auto-scheduled"]) for days in (3, 2, 1)), late_run(4)]
        assert not serve()["paused"]
        assert states() == ["CANCELLED", "CANCELLED", "SCHEDULED", "SCHEDULED"]

        httpx.post(f"{api.url}/{path}/pause_deployment").raise_for_status()
        [schedule] = serve()["schedules"]
        assert serve()["paused"]
        httpx.post(f"{api.url}/{path}/resume_deployment").raise_for_status()
        switch = f"{api.url}/{path}/schedules/{schedule['id']}"
        httpx.patch(switch, json={"active": False}).raise_for_status()
        deployment = serve()
        assert (deployment["paused"], deployment["schedules"][0]["active"]) == (False, False)
        assert states() == ["CANCELLED", "CANCELLED", "CANCELLED", "SCHEDULED"]
    for leftover in (path, *(f"flow_runs/{run}" for run in runs)):  # other tests share the server
        httpx.delete(f"{api.url}/{leftover}")
