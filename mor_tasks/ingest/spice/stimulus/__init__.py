"""What a netlist says of its simulation: its sources, its analyses and its outputs."""
