"""Finds, reads and normalizes input files."""
