"""NYISO's public files. Many reports share their headers, so each needs positive evidence."""

from settlement.sources.nyiso.names import MASKED_BIDS, table_by_name

__all__ = ["MASKED_BIDS", "table_by_name"]
