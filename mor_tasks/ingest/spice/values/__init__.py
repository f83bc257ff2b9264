"""Names, functions and expressions of a netlist, worked out to values."""
