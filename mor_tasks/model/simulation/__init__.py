"""The outputs of a deck under its own sources, from the full model or from a macromodel."""
