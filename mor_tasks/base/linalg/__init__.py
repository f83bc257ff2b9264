"""Sparse factorisations, orthogonalisation and smallest singular values."""
