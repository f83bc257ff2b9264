"""Measure and plot how far two macromodels differ."""
