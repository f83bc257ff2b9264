"""Interpolation at many points: multipoint, IRKA and Loewner."""
