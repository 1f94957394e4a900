"""The one gate before any invoice, by hand or by night."""
