* Right: glitch 36.0 uV on the floating node.
.subckt bus clk ref vss
R1 clk clk:1 20
R2 clk:1 clk:2 20
R3 ref ref:1 20
R4 ref:1 ref:2 20
C1 clk:2 vss 4f
C2 ref:2 vss 10f
C3 clk:2 ref:2 0.2e-18
.ends
