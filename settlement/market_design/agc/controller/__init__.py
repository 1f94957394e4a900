"""The controller of NYISO's Ancillary Services Manual (2005), attachment C.

Headings in quotation marks are the attachment's, and `cycle.py` takes its steps in order. Arrays
run over units. Times are seconds since midnight, and rates are in MW a minute.
"""
