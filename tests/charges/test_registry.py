"""An analyst finds a charge's code from the service that a statement lists it under."""

import pytest

from settlement.charges.registry import CHARGES
from settlement.documents.sections import short_title


@pytest.mark.parametrize("charge", CHARGES.values(), ids=lambda charge: charge.name)
def test_a_charge_is_in_its_services_folder(charge):
    module = getattr(charge.terms, "func", charge.terms).__module__
    assert module.split(".")[2] == short_title(charge.service).lower().replace(" ", "_")
