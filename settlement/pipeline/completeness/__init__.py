"""Whether a period's tables are all there, going by its last version and by its neighbors.

Valid input can still be incomplete: a late or shortened file leaves a charge out. Whether the
amounts are plausible is for `holds/`, once the period is settled.
"""
