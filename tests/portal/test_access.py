"""Tokens, cookies and the guards against other sites."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa

from settlement.portal.threads import ORDINARY_THREADS
from settlement.portal.views import accounts
from tests.operating import rows, wait_until
from tests.portal.market import HOUR_10


@pytest.fixture
def token(portal, cli, monkeypatch):
    """Runs `settlement token ...` on the portal's ledger."""
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", portal.url)
    return lambda *arguments, **options: cli("token", *arguments, **options)


def is_let_in(client):
    return {200: True, 401: False}[client.get("/api/v1/me").status_code]


def newest(token):
    return token("list", "--format", "csv").rows[-1]


def test_a_token_works_until_it_is_revoked(portal, token):
    created = token("create", "--participant", "GEN", "--label", "Back office")
    assert re.fullmatch(r"stl_[\w-]{43}\n", created.out)
    assert created.err == ""
    secret = created.out.strip()
    clients = [portal.stranger(authorization=f"Bearer {secret}"), portal.browser("GEN", secret)]
    assert all(map(is_let_in, clients))
    listed = newest(token)
    assert (listed["participant"], listed["label"], listed["status"]) == (
        "GEN",
        "Back office",
        "active",
    )
    with portal.engine.connect() as connection:
        stored = str(connection.execute(sa.text("SELECT * FROM tokens, sessions")).all())
    assert secret not in stored
    assert clients[1].cookies["settlement_session"] not in stored

    token("revoke", listed["id"])
    assert not any(map(is_let_in, clients))
    assert newest(token)["status"] == "revoked"
    assert portal.stranger().post("/sign-in", data={"token": secret}).status_code == 401


def test_a_token_expires(portal, token):
    token("create", "--operator", "--expires", "2999-01-31")
    assert newest(token)["expires_at"] == "2999-02-01T00:00:00-05:00"
    token("create", "--operator", "--expires", "2d")
    left = datetime.fromisoformat(newest(token)["expires_at"]) - datetime.now(UTC)
    assert timedelta(hours=47) < left <= timedelta(hours=48)
    old = portal.token("GEN", expires_at=datetime(2020, 1, 1, tzinfo=UTC))
    assert not is_let_in(portal.stranger(authorization=f"Bearer {old}"))
    assert newest(token)["status"] == "expired"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["create"], "either"),
        (["create", "--operator", "--participant", "GEN"], "either"),
        (["create", "--participant", "GNE"], "'GNE'"),
        (["create", "--participant", ""], "''"),
        (["create", "--operator", "--expires", "soon"], "90d"),
        (["create", "--operator", "--expires", "2020-01-01"], "already"),
        (["revoke", 10**30], "no token"),
    ],
)
def test_token_commands_reject(token, arguments, words):
    rejected = token(*arguments, ok=False)
    assert words in rejected.err
    assert rejected.out == ""


def test_the_cookie_is_hardened(portal):
    def cookie(**headers):
        answer = portal.stranger(**headers).post("/sign-in", data={"token": portal.token("GEN")})
        return set(answer.headers["set-cookie"].lower().split("; ")[1:])

    assert cookie() == {"httponly", "samesite=strict", "path=/", "max-age=43200"}
    assert "secure" in cookie(**{"x-forwarded-proto": "https"})


def test_a_session_ends_on_the_server(portal):
    browser = portal.browser("GEN")
    copy = portal.stranger(cookie=f"settlement_session={browser.cookies['settlement_session']}")
    assert is_let_in(copy)
    browser.post("/sign-out", data={"form_key": browser.form_key})
    assert not is_let_in(copy)

    idle = portal.browser("GEN")
    with portal.engine.begin() as connection:
        connection.execute(sa.text("UPDATE sessions SET expires_at = now()"))
    assert not is_let_in(idle)


def test_signing_in_leads_on_only_within_the_portal(portal):
    asked = "/participants/GEN/statements/2024-06-03?version=1"
    assert f'name="then" value="{asked}"' in portal.stranger().get(asked).text
    client, secret = portal.stranger(), portal.token("GEN")
    for then in (asked, "//else.example", "/\\else.example", "/\t/else.example", "http://else"):
        answer = client.post("/sign-in", data={"token": secret, "then": then})
        assert answer.headers["location"] == (asked if then == asked else "/")


def test_a_post_needs_our_page_and_its_key(own_portal):
    browser, other = own_portal.browser("GEN"), own_portal.browser("GEN")
    line = {"period": "2024-06-03", "charge": "spin_day_ahead", "resource": "UNIT"}
    line |= {"period_start": HOUR_10, "reason": "Too low", "expected_amount": ""}
    keyed = line | {"form_key": browser.form_key}

    def post(form, headers=None, path="/participants/GEN/disputes"):
        return browser.post(path, data=form, headers=headers).status_code

    assert post(line) == post({}, path="/sign-out") == 403
    assert post(line | {"form_key": other.form_key}) == post(line | {"form_key": "é"}) == 403
    for foreign in (
        {"origin": "http://else.example"},
        {"origin": "null"},
        {"sec-fetch-site": "same-site"},
    ):
        assert post(keyed, foreign) == 403
        assert post({"token": own_portal.token("GEN")}, foreign, "/sign-in") == 403
    api = "/api/v1/participants/GEN/disputes"
    assert browser.post(api, json=line).status_code == 401
    assert browser.get(api).json()["total"] == 0
    assert post(keyed, {"origin": own_portal.address}) == 303


@pytest.mark.parametrize(
    "path",
    ["/sign-in", "/participants/GEN", "/no", "/api/v1/participants/GEN/statements/2024-06.html"],
)
def test_every_answer_is_hardened(portal, path):
    for client in (portal.stranger(), portal.client("GEN")):
        headers = client.get(path).headers
        assert "default-src 'none'" in headers["content-security-policy"]
        assert "script" not in headers["content-security-policy"]
        assert "frame-ancestors 'none'" in headers["content-security-policy"]
        assert headers["cache-control"] == "no-store"
        assert headers["x-content-type-options"] == "nosniff"


def test_a_fault_is_logged_and_not_shown(portal, monkeypatch, caplog):
    def fail(_):
        raise ValueError("ZEBRA was paid 731.90")

    monkeypatch.setattr(accounts.Account, "invoices", fail)
    for path in ("/participants/GEN/invoices", "/api/v1/participants/GEN/invoices"):
        answer = portal.client("GEN").get(path)
        assert answer.status_code == 500
        assert "ZEBRA" not in answer.text
    assert "ZEBRA" in caplog.text


def test_a_lost_database_is_503_until_it_is_back(own_portal, portal):
    gen, name = own_portal.client("GEN"), own_portal.engine.url.database
    end_all = "SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = :name"
    with portal.engine.execution_options(isolation_level="AUTOCOMMIT").connect() as admin:
        admin.execute(sa.text(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false"))
        admin.execute(sa.text(end_all), {"name": name})
        for path in ("/health", "/participants/GEN"):
            answer = gen.get(path)
            assert answer.status_code == 503
            assert name not in answer.text
        admin.execute(sa.text(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true"))
    assert gen.get("/health").json() == {"status": "ok"}
    assert is_let_in(gen)


def test_a_restart_of_the_database_between_requests_goes_unnoticed(own_portal, portal):
    gen, name = own_portal.client("GEN"), own_portal.engine.url.database
    end_all = "SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = :name"
    # The first is answered on the event loop, and the others on threads with their own connections.
    paths = ("/participants/GEN/invoices", "/participants/GEN/disputes", "/health")
    with portal.engine.execution_options(isolation_level="AUTOCOMMIT").connect() as admin:
        for path in paths * 2:
            assert gen.get(path).status_code == 200
            admin.execute(sa.text(end_all), {"name": name})


def test_queries_that_wait_hold_up_no_health_check(own_portal):
    clients = [own_portal.client("GEN") for _ in range(ORDINARY_THREADS)]
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
    with ThreadPoolExecutor(len(clients)) as visitors, own_portal.engine.begin() as principal:
        principal.exec_driver_sql("LOCK TABLE invoices")
        pages = [visitors.submit(client.get, "/participants/GEN/invoices") for client in clients]
        wait_until(lambda: rows(own_portal.engine, waiting) == [(len(clients),)], pause=0.02)
        assert own_portal.stranger().get("/health").json() == {"status": "ok"}
        assert not any(page.done() for page in pages)
    assert {page.result().status_code for page in pages} == {200}
