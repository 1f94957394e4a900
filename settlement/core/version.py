"""The program's version, which every run and backup records."""

__version__ = "0.3.0"
FIRST_RELEASE = "0.1.0"
