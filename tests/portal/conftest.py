import re
import ssl
import threading
from contextlib import contextmanager

import httpx
import pytest
import sqlalchemy as sa
import uvicorn

from settlement.ledger.postgres.database import open_ledger
from settlement.ledger.tokens import create_token
from settlement.portal.app import create_app
from settlement.portal.server import address_of, listen
from settlement.system.settings import Settings
from tests.portal import market

# Each client would otherwise load every root certificate.
UNUSED_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class Portal:
    """A real server on loopback. A client is a participant's, or with None the operator's."""

    def __init__(self, url, engine, app, address):
        self.url, self.engine, self.app, self.address = url, engine, app, address
        self._clients = []

    def token(self, participant, **options):
        with self.engine.begin() as connection:
            return create_token(connection, participant, **options)

    def stranger(self, **headers):
        client = httpx.Client(
            base_url=self.address, headers=headers, timeout=120, trust_env=False, verify=UNUSED_TLS
        )
        self._clients.append(client)
        return client

    def client(self, participant):
        return self.stranger(authorization=f"Bearer {self.token(participant)}")

    def browser(self, participant, token=None):
        """Signed in with a cookie. Its `form_key` is what its pages put in their forms."""
        client = self.stranger()
        signed_in = client.post("/sign-in", data={"token": token or self.token(participant)})
        assert signed_in.status_code == 303
        page = client.get("/", follow_redirects=True).text
        client.form_key = re.search(r'name="form_key" value="(\w+)"', page)[1]
        return client

    def close(self):
        for client in self._clients:
            client.close()


@contextmanager
def serving(url):
    settings = Settings(database_url=url)
    app = create_app(settings)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, ws="none"))
    with listen("127.0.0.1", 0) as listener, open_ledger(settings) as engine:
        portal = Portal(url, engine, app, address_of(listener))
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            portal.stranger().get("/health").raise_for_status()
            blocking = []

            @sa.event.listens_for(app.state.resources.engine, "before_cursor_execute")
            def note_the_thread(_, __, statement, *rest):
                if threading.current_thread() is thread:
                    blocking.append(statement)

            yield portal
            assert blocking == [], "these ran on the event loop"
        finally:
            portal.close()
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="session")
def settled_market(new_database, tmp_path_factory):
    """The URL of a ledger that holds `market`, to be copied."""
    url = new_database()
    with open_ledger(Settings(database_url=url)) as engine:
        market.build(engine, tmp_path_factory.mktemp("source"))
    return url


@pytest.fixture(scope="module")
def portal(new_database, settled_market):
    """Shared by a module's tests, which may add tokens and nothing else."""
    with serving(new_database(settled_market)) as served:
        yield served


@pytest.fixture
def own_portal(new_database, settled_market):
    with serving(new_database(settled_market)) as served:
        yield served


@pytest.fixture
def empty_portal(new_database):
    with serving(new_database()) as served:
        yield served
