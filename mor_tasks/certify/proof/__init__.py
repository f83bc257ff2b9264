"""The bound on the error at every frequency of the band."""
