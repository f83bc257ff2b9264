* Right: rise delay 133.58 ps, drop 321.2 mV.
.subckt cell y a
M0 y a.t0 vlo.t0 vlo.t1 nch w=1u l=0.2u
M1 y a.t1 vhi.t0 vhi.t1 pch w=2u l=0.2u
R0 a a.n0 8
R1 a.n0 a.t0 20
R2 a.n0 a.t1 20
R3 vlo vlo.t0 30
R4 vlo vlo.t1 200
R5 vhi vhi.t0 30
R6 vhi vhi.t1 200
.ends
