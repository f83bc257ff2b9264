* Right: 60 ohm at series resonance.
.subckt xtal a b
Lm a m1 8.443432m
Rm m1 m2 60
Cm m2 b 3f
C0 a b 1p
.ends
