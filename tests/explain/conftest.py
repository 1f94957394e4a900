import json

import pytest


@pytest.fixture
def explain(cli):
    """A line's explanation as JSON, with `sections` by key and each table's rows as dicts."""

    def run(period, *options, ok=True):
        line = json.loads(cli("explain", period, *options, "--format", "json", ok=ok).out)
        sections = {section["key"]: section for section in line["sections"]}
        for section in sections.values():
            section["text"] = " ".join(section["paragraphs"])
            section["rows"] = [
                dict(zip(section["columns"], row, strict=True)) for row in section["rows"]
            ]
        return line | {"sections": sections}

    return run
