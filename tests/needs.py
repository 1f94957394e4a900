"""Marks each test by what its fixtures need, and keeps those that share one on one worker."""

import pytest

from tests.support import SHARED

NEEDS = {
    "prefect_server": "prefect",
    "command": "process",
    "background": "process",
    "shared": "shared",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        for fixture in NEEDS.keys() & item.fixturenames:
            item.add_marker(NEEDS[fixture])
        if "sample_month" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("sample month"))
        elif not any(map(item.get_closest_marker, ("prefect", "install", "process"))) or (
            "story" in item.fixturenames
        ):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("shared") and SHARED.is_dir():
        report.outcome, report.longrepr = "failed", f"Skipped beside ../shared: {report.longrepr}"
    return report
