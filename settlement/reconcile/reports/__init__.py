"""A reconciliation for people: in sentences, as a page, and as a workbook for a dispute."""
