"""The public model, its error measures, its norms and its file."""
