"""From networks or structures at several parameter values to one parametric model."""
