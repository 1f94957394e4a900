"""Whether a period's data is all there, going by its last version and by its neighbours.

Valid input can still be incomplete: a late or shortened file leaves a charge out, or lets an
assumption stand in. No list of tables is kept here, so a new table is covered from the start.
"""
