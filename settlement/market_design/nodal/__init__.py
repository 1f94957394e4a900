"""Nodal reserve prices.

Equation numbers are those of PJM's "RCSTF Supplement: Locational Constraints for Reserve Services".
"""
