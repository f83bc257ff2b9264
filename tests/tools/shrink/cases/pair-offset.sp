* Right: offset -472 uV, common-mode to differential gain -65.6 dB.
.subckt amp inp inn bias outp outn vdd vss
M1 d1 inp s:1 vss nch w=4u l=1u
M2 d2 inn s:2 vss nch w=4u l=1u
M3 outn vdd d1 vss nch w=2u l=0.2u
M4 outp vdd d2 vss nch w=2u l=0.2u
M5 s:3 bias vss vss nch w=8u l=1u
R1 s:3 s:1 2
R2 s:3 s:2 10
.ends
