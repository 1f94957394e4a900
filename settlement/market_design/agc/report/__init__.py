"""The generation control study's report."""
