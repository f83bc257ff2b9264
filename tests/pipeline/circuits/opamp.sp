* An op-amp with a gain of a million
.subckt dut p m o
R1 p m 10000000.0
C2 p 0 3e-12
C3 m 0 3e-12
G4 0 i1 p m 0.001
R5 i1 0 1086890000.0
C6 i1 0 1.33421e-11
G7 0 i2 i1 0 0.001
R8 i2 0 1000.0
C9 i2 0 4.44735e-12
E10 i3 0 i2 0 1.0
R11 i3 o 30.4655
C12 o 0 5e-12
.ends
