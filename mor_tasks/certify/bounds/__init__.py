"""Residual norms, stability constants and the error bounds made of them."""
