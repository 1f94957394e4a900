"""Slow documents are made in a process apart, which no page waits for."""

import os
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

STATEMENTS = "/participants/GEN/statements"


@pytest.mark.process
def test_pages_wait_for_no_document_and_a_killed_renderer_is_replaced(own_portal):
    gen, before = own_portal.client("GEN"), psutil.Process().children()
    assert gen.get(f"/api/v1{STATEMENTS}/2024-06-03.pdf").content.startswith(b"%PDF")
    started = set(psutil.Process().children()) - set(before)
    [renderer] = [each for each in started if "spawn_main" in " ".join(each.cmdline())]
    assert renderer.nice() == min(os.nice(0) + 10, 19)

    renderer.suspend()
    slow = (
        "/2024-06-04.pdf",
        "/2024-06.xlsx",
        "/2024-06/lines.csv",
        ".zip?from=2024-06&to=2024-06",
    )
    with ThreadPoolExecutor(len(slow)) as threads:
        try:
            waiting = [threads.submit(gen.get, f"/api/v1{STATEMENTS}{path}") for path in slow]
            for page in ("2024-06-04", "2024-06", "2024-06/lines", "2024-06-03/changes"):
                assert gen.get(f"{STATEMENTS}/{page}").status_code == 200
            assert gen.get(f"/api/v1{STATEMENTS}/2024-06-04.csv").status_code == 200
            assert not any(download.done() for download in waiting)
        finally:
            renderer.kill()
        assert [download.result().status_code for download in waiting] == [200] * len(slow)
