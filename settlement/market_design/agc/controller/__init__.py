"""The controller of NYISO's Ancillary Services Manual (2005), attachment C.

Headings in quotation marks are the attachment's, and `cycle.py` takes its steps in order. Arrays
run over units. Times are seconds since midnight, and rates are in MW a minute.

Where the attachment is garbled or silent, the function concerned gives our reading. Three more:

- The moving factor is printed with the ramp index. The moving index is used.
- A regulating unit's dynamic limits are its award either side of its ramped base point, until
  the area requirement passes `agc.beyond_award_above_mw`.
- The area requirement does not end a pickup in its first 30 seconds, while the filters catch up.

Regulation is removed at no more than RRR / 10 in a cycle, and stops at the base point. A signal
follows UDG at the greater of the normal and regulation rates, or at the emergency rate in a pickup
or a forbidden region, and is then rounded to 0.1 MW.
"""
