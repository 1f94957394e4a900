"""The formulas that a release has corrected, so that a run stored before it can be understood.

A release that changes what any stored run would come to adds an entry to `catalog.py`.
"""
