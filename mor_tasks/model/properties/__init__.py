"""Stability and passivity of a system."""
