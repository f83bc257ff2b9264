* Right: Q 14.14, peak 400.5 ohm.
.subckt tank p n
L1 p p:1 160p
R1 p:1 n 1.0
R2 p p:2 0.5
R3 p:2 p:3 0.5
C1 p:3 n 200f
.ends
