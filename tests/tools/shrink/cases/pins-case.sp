* Right: 25 ohm from a to the shorted pins, as ngspice gives.
.subckt ties rail RAIL a
R0 rail RAIL 0
R1 rail a 25
C1 a rail 2f
.ends
