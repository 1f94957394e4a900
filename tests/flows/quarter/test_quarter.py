"""After every night, either all invoices equal a plain model's on the true data as it had arrived,
or the night has failed loudly and billed nothing. With no trouble about, it must not fail.

The nights are real: the `schedule` command, on Postgres and a Prefect server. QUARTERS sets how
many quarters are played, and FAULT_SEED the first one's number.
"""

import io
import os
import subprocess
import tarfile

import pytest

from tests.flows.quarter.office import Office
from tests.flows.quarter.story import Story
from tests.prefect_server import serving_prefect
from tests.support import ROOT

pytestmark = pytest.mark.slow

FIRST_SEED, QUARTERS = int(os.environ.get("FAULT_SEED", 0)), int(os.environ.get("QUARTERS", 2))
FIRST_RELEASE = "7ce9988"


@pytest.fixture(scope="module")
def prefect_server(tmp_path_factory):
    """It keeps flow runs but not their tasks, which would take a third of each night's time."""
    services = ("TASK_RUN_RECORDER", "SCHEDULER", "LATE_RUNS", "FOREMAN", "CANCELLATION_CLEANUP")
    with serving_prefect(tmp_path_factory.mktemp("prefect"), without=services) as environment:
        yield environment


@pytest.fixture
def office(tmp_path, new_database, prefect_server):
    opened = Office(ROOT, tmp_path, new_database, prefect_server)
    yield opened
    opened.close()


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + QUARTERS))
def test_a_quarter(seed, office, webhook):
    story = Story(seed, office, webhook)
    story.play()
    print(f"\nQuarter {seed}: {dict(story.tally)}")
    assert story.tally["rounds of invoices"] >= 3


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout lacks the commit {FIRST_RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize(
    ("trouble", "caught_as"),
    [
        ("vanished", "passed in silence"),
        ("late", "passed in silence"),
        ("cut short", "passed in silence"),
        ("read-only", "a traceback was printed"),
    ],
)
def test_it_catches_the_first_release(trouble, caught_as, first_release, office, webhook):
    office.program = first_release
    with pytest.raises(AssertionError, match=caught_as):
        Story(0, office, webhook, [trouble], chance=1, fragile="agc.csv").play()
