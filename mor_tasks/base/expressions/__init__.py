"""Scalar functions of the parameters: trees, their parser and their intervals."""
