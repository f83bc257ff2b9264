"""Judge a macromodel by one sequence of checks, on the samples that its original supplies."""
