* Right: source 8 differs from source 1 by -0.793 %.
.subckt dac bias casc o1 o2 o3 o4 o5 o6 o7 o8 vss
R0 vss vss:0 0.5
M1 d1 bias vss:1 vss nch w=4u l=2u
Mc1 o1 casc d1 vss nch w=2u l=0.2u
R1 vss:0 vss:1 1
M2 d2 bias vss:2 vss nch w=4u l=2u
Mc2 o2 casc d2 vss nch w=2u l=0.2u
R2 vss:1 vss:2 1
M3 d3 bias vss:3 vss nch w=4u l=2u
Mc3 o3 casc d3 vss nch w=2u l=0.2u
R3 vss:2 vss:3 1
M4 d4 bias vss:4 vss nch w=4u l=2u
Mc4 o4 casc d4 vss nch w=2u l=0.2u
R4 vss:3 vss:4 1
M5 d5 bias vss:5 vss nch w=4u l=2u
Mc5 o5 casc d5 vss nch w=2u l=0.2u
R5 vss:4 vss:5 1
M6 d6 bias vss:6 vss nch w=4u l=2u
Mc6 o6 casc d6 vss nch w=2u l=0.2u
R6 vss:5 vss:6 1
M7 d7 bias vss:7 vss nch w=4u l=2u
Mc7 o7 casc d7 vss nch w=2u l=0.2u
R7 vss:6 vss:7 1
M8 d8 bias vss:8 vss nch w=4u l=2u
Mc8 o8 casc d8 vss nch w=2u l=0.2u
R8 vss:7 vss:8 1
.ends
