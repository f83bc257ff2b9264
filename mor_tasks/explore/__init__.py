"""A macromodel against limits over its parameter box: yield, influences, worst cases and a better design."""
