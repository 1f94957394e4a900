"""Every route, taken from the route table, is asked for what belongs to someone else.

A new route is tested as soon as it exists. If it has a parameter that `VALUES` lacks, or cannot
be made to answer, these tests fail until it is added. Routes are told apart by their
address alone, so one that lacks its guard is taken for the operator's, or for its participant's.
"""

import io
import itertools
import re
import zipfile
from urllib.parse import quote

import pypdf
import pytest
from fastapi.routing import iter_route_contexts

from settlement.charges.registry import BY_PERIOD, CHARGES
from settlement.portal.access import PUBLIC_PATHS
from settlement.portal.app import create_app
from tests.books.office import Office
from tests.portal.conftest import serving
from tests.portal.market import BUYER, HOUR_10, ODD, RIVAL

PUBLIC = {"/health", "/sign-in", "/openapi.json", "/static/portal.css", "/static/icon.svg"}
FOR_ANY_TOKEN = {
    "/",
    "/sign-out",
    "/api/v1/me",
    "/prices",
    "/api/v1/prices/{day}",
    "/api/v1/prices/{day}.csv",
}

ROUTES = sorted(
    (method, route.path_format)
    for route in iter_route_contexts(create_app().routes)
    for method in route.methods - {"HEAD"}
)
GUARDED = [route for route in ROUTES if route[1] not in PUBLIC]
OF_AN_ACCOUNT = [route for route in GUARDED if "{participant}" in route[1]]
OPERATORS = [r for r in GUARDED if r not in OF_AN_ACCOUNT and r[1] not in FOR_ANY_TOKEN]
OPERATORS += [route for route in OF_AN_ACCOUNT if route[1].endswith("/decision")]
OPEN_TO_A_PARTICIPANT = [r for r in GUARDED if r not in OPERATORS and r[1] != "/sign-out"]

VALUES = {
    "period": ["2024-06-03", "2024-06"],
    "day": ["2024-06-03"],
    "month": ["2024-06"],
    "form": ["csv", "html", "pdf", "xlsx"],
    "number": [1, 2, 3, 4],
}
WHO = ("participant", "resource")
LINES = {
    "GEN": {"charge": "spin_day_ahead", "resource": "UNIT"},
    RIVAL: {"charge": "spin_day_ahead", "resource": "ZEBRA-1"},
    ODD: {"charge": "reserve_charge", "resource": ""},
    BUYER: {"charge": "reserve_charge", "resource": ""},
}
# Names, schedules, loads and amounts of RIVAL and BUYER, in either version. See market.py.
SECRETS = re.compile(
    r"zebra|walrus|73\.19|86\.47|731\.9|864\.7|3,?703\.5|623\.9|738\.5|698\.9|813\.5", re.IGNORECASE
)


@pytest.fixture(scope="module", autouse=True)
def disputes(portal):
    for participant, line in LINES.items():
        body = {"period": "2024-06-03", "period_start": HOUR_10, **line}
        body["reason"] = "See the zebra's 73.19" if participant in (RIVAL, BUYER) else "Too low"
        address = f"/api/v1/participants/{quote(participant, safe='')}/disputes"
        assert portal.client(participant).post(address, json=body).status_code == 201


@pytest.fixture(scope="module", autouse=True)
def payments(portal):
    for participant, amount in (("GEN", 5), (RIVAL, "73.19"), (BUYER, "-86.47")):
        Office(portal.engine).pay(participant, amount, "2024-06-12", f"{participant} wire")


def ask(client, route, participant, line_of=None, most=None):
    """The answers to a route, for every combination of its parameters."""
    method, pattern = route
    values = VALUES | {"participant": [quote(participant, safe="")]}
    names = re.findall(r"{(\w+)}", pattern)
    line = LINES[line_of or participant] | {"period_start": HOUR_10}
    # Routes ignore parameters that are not theirs.
    query = line | {"from": "2024-06", "to": "2024-06", "every": "true"}
    body = line | {"period": "2024-06-03", "period_start": "2024-06-03T11:00:00-04:00"}
    body |= {"reason": "Why?", "text": "Well?", "outcome": "rejected"}
    body |= {"month": "2024-06", "service": "reserves"}
    if method == "GET":
        options = {"params": query}
    elif pattern.startswith("/api/"):
        options = {"json": body}
    else:
        options = {"params": query, "data": body}
    return [
        client.request(method, pattern.format(**dict(zip(names, chosen, strict=True))), **options)
        for chosen in itertools.islice(itertools.product(*(values[name] for name in names)), most)
    ]


def text_of(content):
    if content.startswith(b"%PDF"):
        return " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages)
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        # A workbook's theme is full of numbers that mean nothing.
        names = [name for name in archive.namelist() if "theme" not in name]
        return " ".join(name + text_of(archive.read(name)) for name in names)
    return content.decode()


def secrets_in(answers, typed="\0"):
    """`typed` is what the visitor sent, which a page may repeat in its form and its links."""
    return {
        secret
        for answer in answers
        for secret in SECRETS.findall(
            f"{answer.headers} {text_of(answer.content)}".replace(typed, "")
        )
    }


def as_seen(answers):
    return [(answer.status_code, answer.text) for answer in answers]


@pytest.mark.parametrize("route", GUARDED, ids=" ".join)
def test_no_token_is_401(portal, route):
    for client in (portal.stranger(), portal.stranger(authorization="Bearer stl_wrong")):
        [answer] = ask(client, route, "GEN", most=1)
        assert answer.status_code == (303 if route[1] == "/" else 401)
        assert "Made-Up" not in answer.text


@pytest.mark.parametrize("path", sorted(PUBLIC))
def test_public_routes_tell_nothing(portal, path):
    answer = portal.stranger().get(path)
    assert answer.status_code == 200
    assert not secrets_in([answer])
    assert not re.search("Made-Up|2024-06", answer.text)


@pytest.mark.parametrize("route", OF_AN_ACCOUNT, ids=" ".join)
def test_anothers_account_looks_like_none(portal, route):
    client = portal.client("GEN")
    real, invented = (ask(client, route, whose, RIVAL) for whose in (RIVAL, "NOBODY"))
    assert {answer.status_code for answer in real} == {404}
    assert as_seen(real) == as_seen(invented)
    assert not secrets_in(real)


@pytest.mark.parametrize("route", OPERATORS, ids=" ".join)
def test_the_operators_routes_look_like_none(portal, route):
    client = portal.client("GEN")
    is_for_programs = route[1].startswith(("/api/", "/metrics"))
    nowhere = client.get("/api/v1/nowhere" if is_for_programs else "/nowhere")
    assert set(as_seen(ask(client, route, "GEN"))) == {(404, nowhere.text)}
    if route[0] == "GET":
        answers = ask(portal.client(None), route, "GEN")
        assert 200 in {a.status_code for a in answers}, "it is 404 to the operator too"


@pytest.mark.parametrize("route", OPEN_TO_A_PARTICIPANT, ids=" ".join)
@pytest.mark.parametrize("participant", ["GEN", ODD])
def test_own_answers_hold_nobody_elses_data(portal, route, participant):
    answers = ask(portal.client(participant), route, participant)
    statuses = {answer.status_code for answer in answers}
    # The second route that opens a dispute finds the first one's.
    assert statuses & {200, 201, 303, 409}, "the route never answered, so nothing was tested"
    assert max(statuses) < 500
    assert not secrets_in(answers)


@pytest.mark.parametrize("route", [r for r in OF_AN_ACCOUNT if r not in OPERATORS], ids=" ".join)
def test_naming_anothers_resource_tells_nothing(portal, route, monkeypatch):
    monkeypatch.setitem(LINES, "NOBODY", LINES[RIVAL] | {"resource": "NOTHING"})
    client = portal.client("GEN")
    real, invented = (ask(client, route, "GEN", whose) for whose in (RIVAL, "NOBODY"))
    assert [a.status_code for a in real] == [a.status_code for a in invented]
    assert not secrets_in(real, typed="ZEBRA-1")
    if "/lines" in route[1]:
        assert [a.text.replace("ZEBRA-1", "NOTHING") for a in real] == [a.text for a in invented]


@pytest.mark.parametrize("word", ["ZEBRA-1", "zeb", "864.70", "731.90"])
def test_a_search_finds_nothing_of_anothers(portal, word):
    def found(participant):
        address = f"/api/v1/participants/{participant}/statements/2024-06/lines"
        return portal.client(participant).get(address, params={"search": word}).json()["total"]

    assert found(RIVAL)
    assert not found("GEN")


def test_anothers_line_cannot_be_slipped_into_a_dispute(portal):
    gen, start = portal.client("GEN"), "2024-06-04T10:00:00-04:00"
    own, theirs = (
        LINES[who] | {"period": "2024-06-04", "period_start": start} for who in ("GEN", RIVAL)
    )
    body = {"lines": [own | {"period_start": start.replace("T10", "T11")}, theirs], "reason": "Hm"}
    assert gen.post("/api/v1/participants/GEN/disputes", json=body).status_code == 404
    selected = {"line": ["1717509600 spin_day_ahead UNIT", "1717509600 spin_day_ahead ZEBRA-1"]}
    form = "/participants/GEN/statements/2024-06/dispute"
    assert gen.get(form, params={"line": selected["line"][0]}).status_code == 200
    assert gen.get(form, params=selected).status_code == 404


def test_no_route_is_left_out(portal):
    """The lists above are held against the running portal's routes, and against its description."""
    served = list(iter_route_contexts(portal.app.routes))
    assert all(route.methods for route in served), "a mount or a socket would escape these tests"
    described = {
        (method.upper(), path)
        for path, methods in portal.stranger().get("/openapi.json").json()["paths"].items()
        for method in methods
    }
    routes = {(m, route.path_format) for route in served for m in route.methods - {"HEAD"}}
    public = {route for route in routes if route[1] in PUBLIC}
    tested = {*public, *OPERATORS, *OPEN_TO_A_PARTICIPANT, ("POST", "/sign-out")}
    assert tested == routes | described
    assert PUBLIC == PUBLIC_PATHS


def test_the_secrets_are_there_to_be_found(portal):
    """Without this, the tests above could pass by looking for the wrong things."""
    operator = portal.client(None)
    reading = [route for route in GUARDED if route[0] == "GET"]
    answers = [a for r in reading for whose in (RIVAL, BUYER) for a in ask(operator, r, whose)]
    for ending in (
        ".pdf",
        ".xlsx",
        ".zip",
        "/explanation",
        "/changes",
        "/notices",
        "/lines",
        "/lines.csv",
        "/dispute",
        "/payments",
        "/balance",
        "/ageing",
    ):
        own = [a for a in answers if a.url.path.endswith(ending) and a.status_code == 200]
        assert secrets_in(own), ending
    found = {secret.lower().replace(",", "") for secret in secrets_in(answers)}
    assert found >= {"zebra", "walrus", "73.19", "86.47", "731.9", "864.7", "3703.5", "738.5"}


@pytest.fixture
def sample_portal(sample_month, new_database):
    with serving(new_database(sample_month.url)) as served:
        yield served


def test_no_charge_of_the_sample_market_names_another(
    sample_portal, sample_month, cli, monkeypatch
):
    """The market above has few charges. The sample's month has them all, and their notices."""
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", sample_portal.url)
    cli("settle", month := sample_month.month, "--source", sample_month.source)
    lines = cli("lines", month, "--format", "csv").rows
    owners = {line[name]: line["participant"] for line in lines for name in WHO if line[name]}
    by_charge = {line["charge"]: line for line in lines}
    assert len(by_charge) > 20

    for charge, line in by_charge.items():
        participant, start = line["participant"], line["period_start"]
        client, home = sample_portal.client(participant), f"/participants/{participant}/statements"
        period = month if CHARGES[charge] in BY_PERIOD["month"] else start[:10]
        explained = client.get(f"{home}/{period}/explanation", params=line)
        assert 'id="rounding"' in explained.text, charge
        shown = explained.text + client.get(f"{home}/{month}").text
        named = {owners[word] for word in re.findall(r"\w+", shown) if word in owners}
        assert named == {participant}, charge
