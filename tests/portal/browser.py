"""A real Chromium."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def browsing(**options):
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(**options)
        page.set_default_timeout(120_000)
        yield page
