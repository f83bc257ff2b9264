"""The affine parametric system, its parameter box, its full solves and its projection."""
