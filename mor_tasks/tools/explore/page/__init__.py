"""The report of an exploration, and its plots."""
