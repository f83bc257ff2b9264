* Right: input noise 5.157 nV/rtHz.
.subckt amp in d vss
M1 d g vss vss nch w=1u l=0.06u
Rin in g 120
.ends
