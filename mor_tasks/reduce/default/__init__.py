"""The default method: grow an intermediate model, compress it, and look for counterexamples."""
