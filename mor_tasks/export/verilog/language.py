"""Write names and formulas in the subset of Verilog-A that every compiler accepts."""

from collections.abc import Iterable, Mapping, Sequence

from mor_tasks.base.expressions.expression import OPERATORS, Call, Expression, Number, Symbol

from ..provenance import identifier

# The keywords of Verilog-AMS, the names that disciplines.vams defines, and what simulators put on instances.
_RESERVED_TEXT = """
above abs absdelay absdelta abstol ac_stim access acos acosh aliasparam always analog analysis and asin asinh
assert assign atan atan2 atanh automatic begin branch buf bufif0 bufif1 case casex casez ceil cell cmos config
connect connectmodule connectrules continuous cos cosh cross ddt ddt_nature ddx deassign default defparam
design disable discipline discrete domain driver_update edge else end endcase endconfig endconnectrules
enddiscipline endfunction endgenerate endmodule endnature endparamset endprimitive endspecify endtable endtask
event exclude exp expm1 final_step flicker_noise floor flow for force forever fork from function generate
genvar ground highz0 highz1 hypot idt idt_nature idtmod if ifnone incdir include inf initial initial_step
inout input instance integer join laplace_nd laplace_np laplace_zd laplace_zp large last_crossing liblist
library limexp ln ln1p localparam log macromodule max medium merged min module nand nature negedge
net_resolution nmos noise_table noise_table_log nor noshowcancelled not notif0 notif1 or output parameter
paramset pmos posedge potential pow primitive pull0 pull1 pulldown pullup pulsestyle_ondetect
pulsestyle_onevent rcmos real realtime reg release repeat resolveto rnmos rpmos rtran rtranif0 rtranif1
scalared showcancelled signed sin sinh slew small specify specparam split sqrt string strong0 strong1 supply0
supply1 table tan tanh task time timer tran tranif0 tranif1 transition tri tri0 tri1 triand trior trireg units
unsigned use uwire vectored wait wand weak0 weak1 while white_noise wire wor wreal xnor xor zi_nd zi_np zi_zd
zi_zp break continue return root
logic ddiscrete electrical voltage current magnetic thermal kinematic kinematic_v rotational rotational_omega
Current Charge Voltage Flux Magneto_Motive_Force Temperature Power Position Velocity Acceleration Impulse
Force Angle Angular_Velocity Angular_Acceleration Angular_Force
I Q V Phi MMF Temp Pwr Pos Vel Acc Imp F Theta Omega Alpha Tau
m temp dtemp
"""
_RESERVED = frozenset(_RESERVED_TEXT.split())
_SPELLINGS = {"^": "pow", "log": "ln", "log10": "log"}


class Names:
    """This class hands out unique identifiers. None differ only in letter case, which SPICE ignores."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, wanted: str, prefix: str = "p") -> str:
        """Return a free, legal identifier like `wanted`, after `prefix` if that starts with no letter."""
        plain = identifier(wanted)
        plain = plain if plain[0].isalpha() else prefix + plain
        name, count = plain, 1
        while name in _RESERVED or name.lower() in self._taken:
            count += 1
            name = f"{plain}_{count}"
        self._taken.add(name.lower())
        return name

    def of(self, wanted: Iterable[str]) -> dict[str, str]:
        return {name: self.new(name) for name in wanted}


def literal(value: float) -> str:
    """Return a real number at full precision, in brackets if it is negative."""
    text = repr(float(value))
    return f"({text})" if text.startswith("-") else text


def formula(expression: Expression, names: Mapping[str, str]) -> str:
    """Return the expression in Verilog-A, with every bracket written out.

    Comparisons give reals, so that no division becomes an integer division.
    """
    match expression:
        case Symbol(name):
            return names[name]
        case Number(value):
            return literal(value)
        case Call(function, args):
            parts = [formula(arg, names) for arg in args]
            if function == "if":
                return f"({parts[0]} != 0.0 ? {parts[1]} : {parts[2]})"
            if function == "sign":
                return f"({parts[0]} > 0.0 ? 1.0 : ({parts[0]} < 0.0 ? -1.0 : 0.0))"
            if function == "ceil":  # OpenVAF crashes on it.
                return f"(-floor(-{parts[0]}))"
            if function in ("+", "-", "*", "/"):
                return f"({parts[0]} {function} {parts[1]})"
            if function in ("&&", "||"):
                parts = [f"({part} != 0.0)" for part in parts]
            if function in OPERATORS and function != "^":
                return f"({parts[0]} {function} {parts[1]} ? 1.0 : 0.0)"
            return f"{_SPELLINGS.get(function, function)}({', '.join(parts)})"
    raise TypeError(type(expression))


def balanced_sum(terms: Sequence[str]) -> str:
    """Return the sum of the terms, bracketed as a balanced binary tree.

    A compiler differentiates each partial sum by every voltage in it, which for a chain is quadratic work.
    """
    if len(terms) <= 3:
        return " + ".join(terms)
    half = len(terms) // 2
    return f"({balanced_sum(terms[:half])}) + ({balanced_sum(terms[half:])})"
