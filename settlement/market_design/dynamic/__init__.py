"""Dynamic reserve requirements (NYISO, Reserve Enhancements for Constrained Areas, 2022)."""
