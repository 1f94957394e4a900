"""`settlement serve` as users run it, and a real browser on it."""

import os
import re
import socket
import subprocess
import sys
from contextlib import contextmanager

import httpx
import psutil
import pytest

from tests.portal.browser import browsing
from tests.support import ROOT, read_csv


@contextmanager
def served(url):
    with subprocess.Popen(
        [sys.executable, "-m", "flows", "serve", "--port", "0"],
        env=os.environ | {"SETTLEMENT_DATABASE_URL": url},
        stderr=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            address = re.search(r"http://\S+", server.stderr.readline())[0]
            assert httpx.get(f"{address}/health", timeout=300).json() == {"status": "ok"}
            yield server, address
        finally:
            server.terminate()


def test_a_port_in_use_is_rejected(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on 127.0.0.1:{port}" in cli("serve", "--port", port, ok=False).err


@pytest.mark.parametrize("stop", ["terminate", "kill"])
@pytest.mark.process
def test_it_listens_on_loopback_and_leaves_no_worker_behind(new_database, stop):
    with served(new_database()) as (server, address):
        assert address.startswith("http://127.0.0.1:")
        workers = psutil.Process(server.pid).children(recursive=True)
        assert len(workers) >= 2
        getattr(server, stop)()
        # The pipe ends only when every worker has gone.
        said = server.communicate(timeout=120)[1]
    assert "Traceback" not in said
    with pytest.raises(httpx.ConnectError):
        httpx.get(f"{address}/health")


@pytest.mark.process
def test_headers_without_end_are_rejected(new_database):
    with served(new_database()) as (_, address):
        port = httpx.URL(address).port
        with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
            connection.sendall(b"GET /health HTTP/1.1\r\nX-Long: " + b"a" * 70_000)
            assert connection.recv(100).startswith(b"HTTP/1.1 400")
        assert httpx.post(f"{address}/sign-in", content=b"a" * 70_000).status_code == 413


@pytest.mark.browser
def test_a_browser_signs_in_drills_down_downloads_and_disputes(own_portal):
    with browsing() as page:
        from playwright.sync_api import expect

        expect.set_options(timeout=60_000)
        requested, logged = [], []
        page.on("request", lambda request: requested.append(request.url))
        page.on("console", lambda message: logged.append((message.type, message.text)))

        def sign_in(participant):
            page.get_by_label("Access token").fill(own_portal.token(participant))
            page.get_by_role("button", name="Sign in").click()

        def follow(name):
            page.get_by_role("link", name=name, exact=True).first.click()

        page.goto(own_portal.address)
        sign_in("GEN")
        expect(page.get_by_role("heading", level=1)).to_have_text("Made-Up Generation")
        expect(page.locator("svg.chart")).to_have_count(2)
        assert page.evaluate("document.cookie") == ""
        with page.expect_download() as archive:
            page.get_by_role("button", name="Download zip").click()
        assert archive.value.suggested_filename == "statements-2024-06-01-to-2024-06-30-GEN.zip"

        follow("$420.00")
        follow("$220.00")
        with page.expect_download() as statement:
            follow("CSV")
        lines = read_csv(statement.value.path().read_text())
        assert [line["amount"] for line in lines] == ["120.00", "100.00"]

        page.set_viewport_size({"width": 360, "height": 740})
        for total, heading in (("$220.00", "June 3, 2024"), ("$120.00", "10-minute spinning")):
            expect(page.get_by_role("heading", level=1)).to_contain_text(heading)
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            follow(total)
        expect(page.locator("#working")).to_contain_text("12 × 10")
        follow("Dispute this line")
        page.get_by_label("What is wrong with it?").fill("It was 13 MW.")
        page.get_by_role("button", name="Open a dispute").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("Dispute 1 Open")

        page.goto(f"{own_portal.address}/participants/GEN/statements/2024-06/lines")
        page.get_by_role("searchbox").fill("spinning 11:00")
        page.get_by_role("button", name="Search").click()
        follow("Starting")
        follow("Starting")
        with page.expect_download() as found:
            follow("Download 2 lines as CSV")
        assert [line["period"] for line in read_csv(found.value.path().read_text())] == [
            "2024-06-04",
            "2024-06-03",
        ]
        for number in (1, 2):
            page.get_by_label(f"Dispute line {number}").check()
        page.get_by_role("button", name="Dispute selected lines").click()
        page.get_by_label("What is wrong with them?").fill("Each was 6 MW.")
        page.get_by_label("Total that you expected").fill("$1,234.50")
        page.get_by_role("button", name="Open a dispute").click()
        expect(page.locator(".figures")).to_contain_text("A difference of +$1,034.50")

        page.get_by_role("button", name="Sign out").click()
        sign_in(None)
        follow("GEN, dispute 1")
        page.get_by_label("Your message").fill("The award stands.")
        page.get_by_role("button", name="Reject and close").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("Dispute 1 Rejected")
    assert all(url.startswith(own_portal.address) for url in requested)
    # Anything that the content security policy blocked would be here.
    assert [text for level, text in logged if level in ("error", "warning")] == []


@pytest.mark.process
def test_the_benchmark_reports_each_kind_and_revokes_its_tokens(own_portal, cli, monkeypatch):
    monkeypatch.setenv("SETTLEMENT_DATABASE_URL", own_portal.url)
    benchmark = [sys.executable, "-m", "benchmarks.portal", "--requests", "60", "--floor", "1"]
    printed = subprocess.run(benchmark, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert printed.startswith("2 days, 14 lines, 4 participants; 20 clients")
    for kind in ("day page", "month's lines", "all pages", "statement PDF", "first of its day"):
        assert re.search(rf"^{kind}( +\d+){{4}}", printed, re.MULTILINE)
    assert "while 4 more clients ask for PDFs" in printed
    assert re.search(r"first explanation, median: [\d.]+ s, [\d.]+ times the floor", printed)
    assert {row["status"] for row in cli("token", "list", "--format", "csv").rows} == {"revoked"}
