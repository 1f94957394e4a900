"""The formulas that a release has corrected, so that a run stored before it can be understood.

A release that changes what any stored run would come to adds an entry to `catalog.py`.

A difference is attributed to a correction only in the charges that it lists, for a unit that it
could reach, and in the charges that recover their pool. The run's lines, inputs, rules and program
version must also match its hashes. Anything else is a fault. Where several corrections could reach
a line, all are named.
"""
