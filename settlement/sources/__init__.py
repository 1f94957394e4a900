"""Finds, reads and normalises input files."""
