"""A sample market, the same for the same seed.

Floats and random numbers are allowed here: they become input files, and never amounts.
"""
