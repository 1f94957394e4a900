"""Shortages in past prices, and past days under other rules.

After NYISO's "Ancillary Services Shortage Pricing" (2019).
"""
