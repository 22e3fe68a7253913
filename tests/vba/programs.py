"""Random VBA programs, for other engines to judge.

Each engine has faults of its own, which its programs avoid. pyOpenVBA passes an array's element
by value. LibreOffice does not put And before Or, and rounds halves away from zero.
"""

import random

_VARIABLES = {"i1": "Integer", "l1": "Long", "d1": "Double", "d2": "Double", "v1": "Variant"}
_PLACES = [*_VARIABLES, "v2", "a(1)", "a(-1)"]
HELPERS = """
Sub Swap(a As Double, b As Double)
    Dim kept As Double
    kept = a: a = b: b = kept
End Sub
Function Scaled(ByVal a As Double, Optional ByVal k As Long = 3) As Double
    a = a / k
    Scaled = a + 1
End Function
"""


class Writer:
    """Every value stays small and every statement is valid, so no engine's errors matter."""

    def __init__(self, seed, engine):
        self.random, self.engine, self.counters = random.Random(seed), engine, 0
        self.pick = self.random.choice

    def number(self, depth=3):
        if not depth:
            fractions = ["0.31", "2.77"] if self.engine == "libreoffice" else ["0.5", "2.5", "3.5"]
            return self.pick([*_PLACES, *_PLACES, "1", "2", "7", *fractions])
        form = self.pick([
            "{a} + {b}", "{a} - {b}", "CDbl({a}) * {b}", "({a} - {b})", "-({a})",
            "({a}) / (Abs({b}) + 1.1)", "(({a}) \\ 3)", "(({a}) Mod 5)", "(Sgn({a}) ^ 2)",
            "Int({a})",
            "Fix({a})", "CLng({a})", "Sqr(Abs({a}))", "Scaled({a})", "Scaled({a}, 7)",
            "IIf({test}, {a}, {b})", "CInt({a} > {b})", "Len(CStr(CLng({a})))",
        ])  # fmt: skip
        other = self.number(self.random.randrange(depth))
        return form.format(a=self.number(depth - 1), b=other, test=self.test(0))

    def test(self, depth=2):
        sign = self.pick(["<", ">", "=", "<>", ">="])
        simple = f"{self.number(min(depth, 1))} {sign} {self.number(0)}"
        if not depth:
            return simple
        other = self.test(depth - 1)
        other = f"({other})" if self.engine == "libreoffice" else other
        return self.pick([simple, f"{simple} And {other}", f"{simple} Or {other}", f"Not {other}"])

    def block(self, depth):
        return "\n".join(self.statement(depth) for _ in range(self.random.randint(1, 2)))

    def statement(self, depth):
        self.counters += 1
        place, k = self.pick(_PLACES), f"k{self.counters}"
        simple = f"{place} = {self.number()}\nIf Abs({place}) > 20 Then {place} = 3"
        swaps = ["Swap a(1), d1"] if self.engine == "libreoffice" else []
        if not depth:
            return self.pick([simple, simple, simple, "Swap d1, d2", *swaps])
        form = self.pick([
            "{simple}",
            "If {test} Then\n{body}\nElseIf {second} Then\n{other}\nElse\n{simple}\nEnd If",
            "For {k} = 3 To 0 Step -2\n{body}\nIf {test} Then Exit For\nNext\nv1 = {k}",
            "{k} = 0\nDo\n{k} = {k} + 1\n{body}\nLoop Until {k} > 2 Or ({test})",
            "Select Case {n}\nCase 0, 1\n{body}\nCase 2 To 5\n{other}\nCase Is < 0\nEnd Select",
            "If {test} Then GoTo after{k}\n{body}\nafter{k}:",
        ])  # fmt: skip
        parts = {"body": self.block(depth - 1), "other": self.block(depth - 1), "simple": simple}
        return form.format(test=self.test(), second=self.test(), n=self.number(1), k=k, **parts)


def program(seed, engine):
    """A function named after its seed, which gives a number that any slip would change."""
    writer = Writer(seed, engine)
    total = " + ".join(f"{name} * {weight}.37" for weight, name in enumerate(_PLACES, 1))
    return "\n".join([
        f"Function P{seed}()",
        *(f"Dim {name} As {kind}" for name, kind in _VARIABLES.items()),
        "Dim a(-1 To 1) As Double",
        "i1 = 2: l1 = -3: d1 = 1.3: d2 = -0.27: v1 = 4: v2 = 0",
        *(writer.statement(2) for _ in range(4)),
        f"P{seed} = {total}",
        "End Function\n",
    ])  # fmt: skip


def functions(seeds, engine):
    return HELPERS + "".join(program(seed, engine) for seed in seeds)


def main(seeds):
    calls = (f"Cells({row}, 1).Value = P{seed}()\n" for row, seed in enumerate(seeds, 1))
    return f"Sub Main()\n{''.join(calls)}End Sub\n"
