"""Checks a bill from outside against our own lines, and says why they differ."""
