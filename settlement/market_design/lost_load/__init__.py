"""Reserve demand curves from the value of lost load.

After NYISO's "Ancillary Services Shortage Pricing" (2019), appendix D.
"""
