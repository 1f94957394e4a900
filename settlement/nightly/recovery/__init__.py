"""Keeps a restored ledger from contradicting the documents that have already gone out."""
