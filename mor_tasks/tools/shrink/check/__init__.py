"""Both netlists in a test bench, in ngspice."""
