"""The original and its replacement side by side in ngspice."""
