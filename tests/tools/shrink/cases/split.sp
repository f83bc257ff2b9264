* Right: one command reduces the 6 resistors of split.pex.
.include "split.pex"
.subckt stage a y vss
M1 n_y n_a vss vss nch w=1u l=0.2u
.include "split.pxi"
.ends
