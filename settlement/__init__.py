"""Settlement of NYISO's ancillary services.

The names in `__all__` are the public API, described in docs/reference/api.md. Everything in the
sub-modules is internal and may change.
"""

from typing import TYPE_CHECKING, Any

from settlement.core.version import __version__ as __version__

if TYPE_CHECKING:
    from settlement.api import (
        Analysis,
        InputError,
        Reconciliation,
        Settlement,
        SettlementError,
        analyze,
        read_day,
        settle_day,
        settle_month,
    )

__all__ = [
    "Analysis",
    "InputError",
    "Reconciliation",
    "Settlement",
    "SettlementError",
    "analyze",
    "read_day",
    "settle_day",
    "settle_month",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without importing Polars.
    if name in __all__:
        from settlement import api

        return getattr(api, name)
    raise AttributeError(f"module 'settlement' has no attribute {name!r}")
