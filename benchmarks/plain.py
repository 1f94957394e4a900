"""Settles a day with the plain `Fraction` model of the tests, and prints its lines as CSV."""

import csv
import sys
from pathlib import Path

from tests.reference.model import Model

if __name__ == "__main__":
    source, day = sys.argv[1:]
    files = [*Path(source).glob("*.csv"), *Path(source, day).glob("*.csv")]
    tables = {path.stem: list(csv.DictReader(path.open(newline=""))) for path in files}
    lines = Model(day, tables).amounts()
    csv.writer(sys.stdout).writerows((*key, amount) for key, amount in lines.items())
