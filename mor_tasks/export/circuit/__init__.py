"""The equivalent circuit of a macromodel, as a list of elements."""
