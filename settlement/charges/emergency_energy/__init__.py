"""Emergency energy (2019 shortage report, appendix C)."""

SERVICE = "Emergency energy"
