"""A netlist as text: what may be reduced, what must stay, and how it is written again."""
