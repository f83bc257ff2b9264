"""Define the error measures, which turn the entries of H - Hr into one number for each sample."""
