"""These commands stand beside the pipeline: explore, shrink and diff."""
