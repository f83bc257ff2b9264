"""Sparse reduction of the parasitics among devices."""
