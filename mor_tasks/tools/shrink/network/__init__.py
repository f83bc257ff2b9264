"""The RC network of a netlist, and its reduction."""
