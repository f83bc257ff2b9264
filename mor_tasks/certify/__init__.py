"""Pose a problem, sample its band and box, and bound the error at samples and over the band."""
