"""After every nightly run, either all invoices equal a plain model's on the true data as it had
arrived, or the nightly run has failed loudly and billed nothing. On true data it seldom needs a
person.

The nightly runs run on Postgres, in a process that can be killed. QUARTERS sets how many quarters
are played, and FAULT_SEED the first one's number.
"""

import os

import pytest

from tests.nightly.quarter.office import Office
from tests.nightly.quarter.story import Story

FIRST_SEED, QUARTERS = int(os.environ.get("FAULT_SEED", 0)), int(os.environ.get("QUARTERS", 2))
SEEDS = range(FIRST_SEED, FIRST_SEED + QUARTERS)


@pytest.fixture
def office(tmp_path, new_database):
    opened = Office(tmp_path, new_database)
    yield opened
    opened.close()


def play(seed, office, nyiso=None):
    story = Story(seed, office, nyiso)
    story.play()
    print(f"\nQuarter {seed}: {dict(story.tally)}")
    assert story.tally["rounds of invoices"] >= 3
    assert story.tally["false holds"] <= 2


@pytest.mark.process
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_quarter(seed, office):
    play(seed, office)


@pytest.mark.process
@pytest.mark.parametrize("seed", SEEDS[1::2])
def test_a_quarter_on_real_prices_and_load(seed, office, shared):
    play(seed, office, shared / "nyiso")
