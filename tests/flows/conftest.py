import json
from http.server import BaseHTTPRequestHandler
from types import SimpleNamespace

import httpx
import pytest

from tests.operating import PrefectApi


@pytest.fixture
def api(prefect_server):
    return PrefectApi(prefect_server["PREFECT_API_URL"])


@pytest.fixture
def scheduled(command, prefect_server, tmp_path):
    """One nightly run through `schedule --once`, on Prefect."""

    def run(through, *options, ok=True):
        arguments = ("--source", tmp_path / "source", "--once", "--through", through, *options)
        return command("schedule", *arguments, env=prefect_server, ok=ok).err

    return run


@pytest.fixture
def webhook(api, webhook_on):
    return webhook_on(api)


@pytest.fixture
def webhook_on(serve_http):
    """Makes a notification block on a Prefect server, which posts to this test."""
    return lambda api: _webhook(api, serve_http)


def _webhook(api, serve_http):
    hook = SimpleNamespace(messages=[], on_message=lambda: None)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            hook.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            hook.on_message()
            self.send_response(204)
            self.end_headers()

    address = serve_http(Handler)
    [schema] = api.post(
        "block_schemas/filter",
        block_schemas={
            "block_type_id": {
                "any_": [
                    httpx.get(f"{api.url}/block_types/slug/custom-webhook", timeout=120).json()[
                        "id"
                    ]
                ]
            }
        },
    )
    name = f"hook-{address.split(':')[1]}"
    api.post(
        "block_documents/",
        name=name,
        block_schema_id=schema["id"],
        block_type_id=schema["block_type_id"],
        data={"name": name, "url": f"http://{address}/", "json_data": {"text": "{{body}}"}},
    )
    hook.slug = f"custom-webhook/{name}"
    return hook
