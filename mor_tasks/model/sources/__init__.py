"""The sources and analyses of a deck, as plain data that a model carries."""
