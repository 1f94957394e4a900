"""The notice of a rule that has ended reaches every participant's statement."""

from tests.charges.suppliers import SupplierDay


def test_it_is_on_the_run_once_and_on_each_statement(settle, cli, tmp_path):
    day = SupplierDay().load().interval(15, spin_mw=4, lost_opportunity_cost=70)
    assert settle(day.event("scarcity_a", 0, 15)).err.count("replaced in 2016") == 1
    for participant, period in (("GEN", day.day), ("LSE", day.day[:7])):
        out = tmp_path / f"{participant}.html"
        cli("statement", period, "--participant", participant, "--out", out)
        assert out.read_text().count("replaced in 2016") == 1
