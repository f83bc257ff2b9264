* Right: six equal steps of 0.2029 mV.
.subckt ladder vdd bias o1 o2 o3 o4 o5 o6 o7 vss
Mi tap8 bias vdd vdd pch w=2u l=1u
Rl0 vss tap1 10k
Rl1 tap1 tap2 5
Rl2 tap2 tap3 5
Rl3 tap3 tap4 5
Rl4 tap4 tap5 5
Rl5 tap5 tap6 5
Rl6 tap6 tap7 5
Rl7 tap7 tap8 5
M1 vss tap1 o1 vdd pch w=0.5u l=0.2u
M2 vss tap2 o2 vdd pch w=0.5u l=0.2u
M3 vss tap3 o3 vdd pch w=0.5u l=0.2u
M4 vss tap4 o4 vdd pch w=0.5u l=0.2u
M5 vss tap5 o5 vdd pch w=0.5u l=0.2u
M6 vss tap6 o6 vdd pch w=0.5u l=0.2u
M7 vss tap7 o7 vdd pch w=0.5u l=0.2u
.ends
