"""Turns a period's priced inputs into lines. Nothing here touches a file or the ledger."""
