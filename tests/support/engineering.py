"""Small deterministic engineering models: netlists as text, structures as a dict of matrices."""

import numpy as np
from scipy import sparse


def subckt(name, pins, cards, **parameters):
    free = " params: " + " ".join(f"{k}={v:g}" for k, v in parameters.items()) if parameters else ""
    return "\n".join([f"* {name}", f".subckt {name} {' '.join(pins)}{free}", *cards, ".ends", ""])


def pdn(n=16, decaps=12, plane_r=0.5e-3):
    """A 100 mm plane pair with a VRM, bulk capacitors and ceramics; 1 to 100 milliohm up to 100 MHz.

    esr, esl and cap scale the ceramics. The ports are two loads. Band: 0 to 1 GHz.
    """
    cards, rng = [], np.random.default_rng(0)
    cell = 4.2 * 8.854e-12 * (0.1 / n) ** 2 / 50e-6
    for i in range(n):
        for j in range(n):
            cards.append(f"C{i}_{j} n{i}_{j} d{i}_{j} {cell:.6g}")
            cards.append(f"Rd{i}_{j} d{i}_{j} 0 {0.02 / (2 * np.pi * 1e9 * cell):.6g}")
            for tag, k, m in (("x", i + 1, j), ("y", i, j + 1)):
                if k < n and m < n:
                    cards.append(f"R{tag}{i}_{j} n{i}_{j} {tag}{i}_{j} {plane_r:g}")
                    cards.append(f"L{tag}{i}_{j} {tag}{i}_{j} n{k}_{m} 63e-12")
    cards += [
        "Rvrm n0_0 v1 1e-3",
        "Lvrm v1 0 10e-9",
        "Rbulk n1_0 b1 5e-3",
        "Lbulk b1 b2 1e-9",
        "Cbulk b2 0 1e-3",
    ]
    for k in range(decaps):
        i, j = rng.integers(0, n, 2)
        c, r = ((22e-6, 3e-3), (1e-6, 8e-3), (100e-9, 20e-3))[k % 3]
        cards += [
            f"Rc{k} n{i}_{j} e{k} {{{r:g}*esr}}",
            f"Lc{k} e{k} f{k} {{0.4e-9*esl}}",
            f"Cc{k} f{k} 0 {{{c:g}*cap}}",
        ]
    return subckt("pdn", [f"n{n // 2}_{n // 2}", f"n{n - 2}_{n - 3}"], cards, esr=1, esl=1, cap=1)


def rc_net(nodes=800, sinks=4, r=8.0, c=0.05e-15):
    """An on-chip RC tree with no path to ground: a driver pin and some sinks. rs and cs scale R and C."""
    cards, rng = [], np.random.default_rng(1)
    parents = [k - 1 if k < 20 or rng.random() > 0.04 else int(rng.integers(1, k)) for k in range(1, nodes)]
    for k, parent in enumerate(parents, 1):
        cards.append(f"R{k} n{parent} n{k} {{{r * rng.uniform(0.3, 1.7):.5g}*rs}}")
        cards.append(f"C{k} n{k} 0 {{{c * rng.uniform(0.3, 1.7):.5g}*cs}}")
    leaves = sorted(set(range(1, nodes)) - set(parents))
    pins = ["n0"] + [f"n{leaves[k]}" for k in np.linspace(0, len(leaves) - 1, sinks).astype(int)]
    return subckt("net", pins, cards, rs=1, cs=1)


def coupled_lines(sections=100, coupling=6e-5, lines=2):
    """50 ohm lines, 50 mm long, with near-end crosstalk of about -80 dB. Pins: near, far of each line.

    w scales the width and gap the spacing. Band: 0 to 5 GHz.
    """
    cards, henry, c = [], 16.5e-9 / sections, 6.6e-12 / sections
    for a in range(lines):
        for k in range(sections):
            cards.append(f"R{a}_{k} n{a}_{k} m{a}_{k} {{{3 / sections * (1 + 0.3 * a):g}/w}}")
            cards.append(f"L{a}_{k} m{a}_{k} n{a}_{k + 1} {henry * (1 + 0.05 * a):g}")
            cards.append(f"C{a}_{k} n{a}_{k + 1} 0 {{{c:g}*(0.5+0.5*w)}}")
            if a:
                cards.append(f"Cc{a}_{k} n{a - 1}_{k + 1} n{a}_{k + 1} {{{coupling * c:g}/gap}}")
                cards.append(f"K{a}_{k} L{a - 1}_{k} L{a}_{k} {{{3 * coupling:g}/gap}}")
    return subckt("lines", [f"n{a}_{k}" for a in range(lines) for k in (0, sections)], cards, w=1, gap=1)


def rc_mesh(n=50, ports=64, r=2.0, c=20e-15):
    """An on-chip RC mesh with ports at random nodes. Band: 0 to 10 GHz."""
    cards, rng = [], np.random.default_rng(2)
    for i in range(n):
        for j in range(n):
            cards.append(f"C{i}_{j} n{i}_{j} 0 {c * rng.uniform(0.5, 1.5):.5g}")
            for tag, k, m in (("x", i + 1, j), ("y", i, j + 1)):
                if k < n and m < n:
                    cards.append(f"R{tag}{i}_{j} n{i}_{j} n{k}_{m} {r * rng.uniform(0.5, 1.5):.5g}")
    return subckt("mesh", [f"n{k // n}_{k % n}" for k in rng.permutation(n * n)[:ports]], cards)


def rc_bus(wires=32, sections=40):
    """Parallel on-chip wires with neighbour coupling; both ends of each are ports. Band: 0 to 10 GHz."""
    cards = []
    for a in range(wires):
        for k in range(sections):
            cards += [
                f"R{a}_{k} n{a}_{k} n{a}_{k + 1} {400 / sections:g}",
                f"C{a}_{k} n{a}_{k + 1} 0 {40e-15 / sections:g}",
            ]
            if a:
                cards.append(f"Cc{a}_{k} n{a - 1}_{k + 1} n{a}_{k + 1} {60e-15 / sections:g}")
    return subckt("bus", [f"n{a}_{k}" for a in range(wires) for k in (0, sections)], cards)


def metal_stack(layers=8, sections=40):
    """Three coupled RC wires that climb through `layers` metals; r0, c0, r1, ... scale each. Band: 0 to 20
    GHz."""
    cards = []
    for a in range(3):
        for k in range(layers * sections):
            m = k // sections
            cards.append(f"R{a}_{k} n{a}_{k} n{a}_{k + 1} {{{120 / sections / (1 + m):.5g}*r{m}}}")
            cards.append(f"C{a}_{k} n{a}_{k + 1} 0 {{{10e-15 / sections:.5g}*c{m}}}")
            if a:
                cards.append(f"Cc{a}_{k} n{a - 1}_{k + 1} n{a}_{k + 1} {{{12e-15 / sections:.5g}*c{m}}}")
    pins = [f"n{a}_{k}" for a in range(3) for k in (0, layers * sections)]
    return subckt("stack", pins, cards, **{f"{x}{m}": 1 for m in range(layers) for x in "rc"})


def active_filter(stages=4, wiring=15, gain=1e5):
    """A Sallen-Key Butterworth low-pass at 10 kHz with two-pole op-amps, followed by a gain of 10.

    gbw scales the op-amps' 10 MHz, rs the resistors, cs the capacitors. Band: 0 to 10 MHz.
    """
    cards = []

    def opamp(k, plus, minus, out):
        cards.extend(
            [
                f"Rin{k} {plus} {minus} 1e9",
                f"Cin{k} {plus} 0 3e-12",
                f"G{k} 0 g{k} {plus} {minus} 1e-3",
                f"Rg{k} g{k} 0 {gain * 1e3:g}",
                f"Cg{k} g{k} 0 {{15.9e-12/gbw}}",
                f"Gp{k} 0 h{k} g{k} 0 1e-3",
                f"Rp{k} h{k} 0 1e3",
                f"Cp{k} h{k} 0 5e-12",
                f"E{k} e{k} 0 h{k} 0 1",
                f"Ro{k} e{k} {out} 50",
            ]
        )

    at = "in"
    for k in range(stages):
        q, c = 0.5 / np.cos((2 * k + 1) * np.pi / 4 / stages), 1 / (2 * np.pi * 1e4 * 1e4)
        cards += [f"Ra{k} {at} a{k} {{1e4*rs}}", f"Rb{k} a{k} b{k} {{1e4*rs}}"]
        cards += [f"Ca{k} a{k} w{k}_0 {{{2 * q * c:.6g}*cs}}", f"Cb{k} b{k} 0 {{{c / 2 / q:.6g}*cs}}"]
        opamp(k, f"b{k}", f"w{k}_0", f"w{k}_0")
        for j in range(wiring):
            cards += [
                f"Rw{k}_{j} w{k}_{j} x{k}_{j} 0.05",
                f"Lw{k}_{j} x{k}_{j} w{k}_{j + 1} 1e-9",
                f"Cw{k}_{j} w{k}_{j + 1} 0 0.3e-12",
            ]
        at = f"w{k}_{wiring}"
    opamp(stages, at, "fb", "out")
    cards += ["Rf out fb 9e3", "Rl fb 0 1e3"]
    return subckt("filter", ["in", "out"], cards, gbw=1, rs=1, cs=1)


def mems_beam(nx=100, ny=2, length=200e-6, height=4e-6, depth=10e-6):
    """A clamped-clamped silicon beam in plane stress, quadratic elements, first mode at 0.87 MHz.

    M and K; Kleft, the part of K in the left fifth; B, a force at 0.3 of the span; C, the motion at 0.6.
    The top half is piezoelectric: Kup couples motion and potentials, and Kpp is the permittivity.
    """
    import skfem
    from skfem.helpers import ddot, dot, grad, sym_grad, trace

    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, length, nx + 1), np.linspace(0, height, ny + 1))
    u, p = (
        skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad2()), intorder=4),
        skfem.Basis(mesh, skfem.ElementQuad2(), intorder=4),
    )
    mu, lam = 169e9 / 2 / 1.22, 169e9 * 0.22 / (1 - 0.22**2)

    def energy(a, b):
        return 2 * mu * ddot(sym_grad(a), sym_grad(b)) + lam * trace(sym_grad(a)) * trace(sym_grad(b))

    def form(f, *bases):
        return depth * skfem.BilinearForm(f).assemble(*bases)

    free = u.complement_dofs(u.get_dofs(lambda x: (x[0] < 1e-12) | (x[0] > length - 1e-12)))

    def keep(A):
        return sparse.csc_array(A[free][:, free])

    def vertical(x):
        return (
            free == u.nodal_dofs[1, np.argmin(np.hypot(mesh.p[0] - x * length, mesh.p[1] - height))]
        ) * 1.0

    # Potentials: the mid-plane is grounded, and an electrode over the left quarter is one unknown, the last.
    x, y = p.doflocs
    electrode = (y > height - 1e-12) & (x < length / 4 + 1e-12)
    inner = np.flatnonzero((y > height / 2 + 1e-12) & ~electrode)
    T = sparse.hstack(
        [sparse.eye_array(p.N, format="csc")[:, inner], sparse.csc_array(electrode[:, None] * 1.0)]
    )

    def top(w):
        return w.x[1] > height / 2

    coupling = form(lambda a, b, w: top(w) * (-0.6 * grad(b)[0, 0] + 1.5 * grad(b)[1, 1]) * grad(a)[1], p, u)
    return {
        "M": keep(form(lambda a, b, w: 2330 * dot(a, b), u)),
        "K": keep(form(lambda a, b, w: energy(a, b), u)),
        "Kleft": keep(form(lambda a, b, w: (w.x[0] < length / 5) * energy(a, b), u)),
        "B": vertical(0.3)[:, None],
        "C": vertical(0.6)[None],
        "Kup": sparse.csc_array(coupling[free] @ T),
        "Kpp": sparse.csc_array(T.T @ form(lambda a, b, w: top(w) * 9e-11 * dot(grad(a), grad(b)), p) @ T),
    }


def crystal_line(f0=1.212416e6, q=1e6, sections=400):
    """A short RLC line with a crystal branch at its middle, far below the top of the band. Band: 0 to 5
    GHz."""
    cards, omega, rm = [], 2 * np.pi * f0, 2e3
    for k in range(sections):
        cards += [f"R{k} n{k} m{k} 0.02", f"L{k} m{k} n{k + 1} 25e-12", f"C{k} n{k + 1} 0 10e-15"]
    lm = q * rm / omega
    cards += [f"Rx n{sections // 2} xa {rm:g}", f"Lx xa xb {lm:.17g}", f"Cx xb 0 {1 / (omega**2 * lm):.17g}"]
    return subckt("line", ["n0", f"n{sections}"], cards)


def tag_reader(centre, width, coupling=0.2):
    """A reader coil, and a tag tuned to 13.56 MHz that couples to it only near one place x0, x1 and so on."""
    distance = "+".join(f"(x{k}-({x}))*(x{k}-({x}))" for k, x in enumerate(centre))
    lines = [f".param x{k}=0" for k in range(len(centre))]
    lines += [".subckt dut a", "R1 a i1 0.8", "L1 i1 0 1.5u", "C1 a 0 20p"]
    lines += ["R2 i2 i3 6", "L2 i3 0 2.5u", "C2 i2 0 55.1p"]
    return "\n".join([*lines, f"K1 L1 L2 {{{coupling}*exp(-({distance})/{width})}}", ".ends", ""])
