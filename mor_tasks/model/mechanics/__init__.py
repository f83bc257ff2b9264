"""Exact changes of a model's equations after which congruence keeps it stable."""
