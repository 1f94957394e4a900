"""Schemathesis makes requests from our own description, and holds the answers against it."""

import calendar
import json
import os
import re
import subprocess
import sys
from datetime import date, timedelta

import pytest
import tomli_w

from tests.portal.market import HOUR_10

LINE = {"charge": "spin_day_ahead", "resource": "UNIT", "period_start": HOUR_10}
# Random text names nothing, and would only ever be answered with 404.
REAL_PATH = {
    "participant": "GEN",
    "period": "2024-06-03",
    "day": "2024-06-03",
    "month": "2024-06",
    "number": 1,
}
# These have rules that a schema cannot hold: a range runs forwards, a line is named once, an amount
# is not ambiguous, a message is not blank. They may reject what fits their schema.
WITH_FURTHER_RULES = [
    {"include-path-regex": r"(\.zip|/lines|/lines\.csv|/analysis|/performance)$"},
    {"include-method": "POST"},
]
MAY_REFUSE = ["2xx", "400", "404", "409", "413", "422"]


@pytest.mark.process
def test_every_operation_keeps_to_its_description(own_portal, tmp_path):
    pytest.importorskip("schemathesis")
    first = LINE | {"period": "2024-06-03", "reason": "Too low"}
    own_portal.client("GEN").post(
        "/api/v1/participants/GEN/disputes", json=first
    ).raise_for_status()
    config = {
        "headers": {"Authorization": f"Bearer {own_portal.token(None, label='Ann')}"},
        "parameters": {f"path.{name}": value for name, value in REAL_PATH.items()},
        "generation": {"deterministic": True, "max-examples": 4, "no-shrink": True},
        "checks": {"negative_data_rejection": {"expected-statuses": ["4xx"]}},
        "operations": [
            {
                "include-path-regex": "/explanation$",
                "parameters": {f"query.{name}": value for name, value in LINE.items()},
            },
            *(
                {
                    **chosen,
                    "checks": {"positive_data_acceptance": {"expected-statuses": MAY_REFUSE}},
                }
                for chosen in WITH_FURTHER_RULES
            ),
        ],
        "request-timeout": 120,
        "suppress-health-check": ["all"],
    }
    (tmp_path / "schemathesis.toml").write_text(tomli_w.dumps(config))
    done = subprocess.run(
        [
            *(
                sys.executable,
                "-m",
                "schemathesis.cli",
                "run",
                f"{own_portal.address}/openapi.json",
            ),
            *("--phases", "coverage,fuzzing", "--no-color", "--report-json-path", "report.json"),
        ],
        cwd=tmp_path,
        env=os.environ | {"NO_PROXY": "127.0.0.1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    report = json.loads((tmp_path / "report.json").read_text())
    paths = own_portal.stranger().get("/openapi.json").json()["paths"]
    assert report["operations"]["tested"] == sum(map(len, paths.values()))
    assert report["test_cases"]["generated"] > 500


@pytest.mark.parametrize("year", [1899, 1900, 1996, 2000, 2023, 2024, 2100, 2400, 3000])
def test_the_pattern_of_a_day_is_the_calendars(portal, year):
    described = portal.stranger().get("/openapi.json").json()["paths"]["/api/v1/prices/{day}"]
    [pattern] = [
        p["schema"]["pattern"] for p in described["get"]["parameters"] if p["in"] == "path"
    ]
    texts = (f"{year}-{month:02}-{day:02}" for month in range(14) for day in range(33))
    days = {str(date(year, 1, 1) + timedelta(n)) for n in range(365 + calendar.isleap(year))}
    assert {text for text in texts if re.search(pattern, text)} == (
        days if 1900 <= year < 3000 else set()
    )
