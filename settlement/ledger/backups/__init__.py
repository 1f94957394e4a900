"""The whole ledger as one file, and back again."""
