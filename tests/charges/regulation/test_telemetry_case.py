"""A whole day with telemetry, whose lines were computed separately in exact fractions."""

from tests.pipeline.test_reference_cases import expected, settled


def test_every_line_matches(shared, ledger, cli):
    case = shared / "cases" / "telemetry"
    assert settled(cli, case, ["2022-07-20"]) == expected(case)
