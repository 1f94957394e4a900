"""A sample market, the same for the same seed.

Floats and random numbers are at home here: they become input files, and never amounts.
"""
