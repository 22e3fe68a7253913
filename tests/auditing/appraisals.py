"""Two sound models with monthly cycles and a PSA, and their results worked out in NumPy."""

from pathlib import Path

import numpy as np

from tests.formulas import in_memory

CYCLES, LAST = 72, 75
# Name, description, mean, SE and distribution, from row 8 of 'Inputs'.
PARAMETERS = [
    ("p_progress", "Annual probability of progression", 0.7, 0.03, "Beta"),
    ("p_death", "Annual probability of death after progression", 0.9, 0.02, "Beta"),
    ("u_free", "Utility, progression-free", 0.8, 0.02, "Beta"),
    ("u_progressed", "Utility, progressed", 0.6, 0.04, "Beta"),
    ("c_care", "Cost of care", 300, 40, "Gamma"),
    ("c_progressed", "Cost after progression", 900, 100, "Gamma"),
    ("c_scan", "Cost of scans", 120, 15, "Gamma"),
]
SETTINGS = [
    ("psa_on", "PSA switch", 0),
    ("cycle_months", "Cycle length (months)", 1),
    ("start_age", "Starting age", 70),
    ("disc_costs", "Discount rate for costs", 0.035),
    ("disc_qalys", "Discount rate for QALYs", 0.015),
]
LIFE_TABLE = [0.02 * 1.1 ** (age - 70) for age in range(60, 101)]
MEANS, COVARIANCE = (-2.4, -0.4), ((0.01, -0.006), (-0.006, 0.0144))


def _inputs():
    cells, names = {}, {}
    for row, (name, label, value) in enumerate(SETTINGS, 1):
        cells |= {f"B{row}": label, f"C{row}": value}
        names[name] = f"Inputs!$C${row}"
    headings = [
        "Name",
        "Description",
        "Live",
        "Mean",
        "SE",
        "Distribution",
        "Alpha",
        "Beta",
        "Draw",
    ]
    cells |= {f"{letter}7": text for letter, text in zip("ABCDEFGHI", headings, strict=True)}
    for r, (name, label, mean, se, family) in enumerate(PARAMETERS, 8):
        shapes = {
            "Beta": (f"=D{r}*(D{r}*(1-D{r})/E{r}^2-1)", f"=G{r}*(1-D{r})/D{r}"),
            "Gamma": (f"=(D{r}/E{r})^2", f"=E{r}^2/D{r}"),
        }[family]
        draw = f"={family.upper()}.INV(RAND(),G{r},H{r})"
        row = (name, label, f"=IF(psa_on=1,I{r},D{r})", mean, se, family, *shapes, draw)
        cells |= {f"{letter}{r}": item for letter, item in zip("ABCDEFGHI", row, strict=True)}
        names[name] = f"Inputs!$C${r}"
    cells |= {"B17": "Price of the drug", "C17": 1500, "B18": "Threshold per QALY", "C18": 50000}
    cells |= {"B20": "Coefficient", "C20": "Live", "D20": "Estimate", "E20": "Covariance"}
    cells |= {"H20": "Cholesky", "K20": "z", "L20": "Draw", "B21": "ln rate", "B22": "ln HR"}
    cells |= {"D21": MEANS[0], "D22": MEANS[1], "C21:C22": "=IF(psa_on=1,L21,D21)"}
    cells |= {"E21": COVARIANCE[0][0], "E22": COVARIANCE[1][0], "F22": COVARIANCE[1][1]}
    cells |= {"H21": "=SQRT(E21)", "H22": "=E22/H21", "I22": "=SQRT(F22-H22^2)"}
    cells |= {"K21:K22": "=NORM.S.INV(RAND())", "L21": "=D21+H21*K21"}
    cells |= {"L22": "=D22+H22*K21+I22*K22"}
    names |= {"price": "Inputs!$C$17", "ln_rate": "Inputs!$C$21", "ln_hr": "Inputs!$C$22"}
    life = {"A1": "Age", "B1": "Annual risk of death"}
    for row, risk in enumerate(LIFE_TABLE, 2):
        life |= {f"A{row}": 58 + row, f"B{row}": risk}
    return {"Inputs": cells, "Life": life}, names | {"life": "Life!$A$2:$B$42"}


def _trace(states, price):
    """Cycle 0 is on row 3. `states` fills the columns from D to I."""
    headings = {
        "A": "Cycle", "B": "Age", "C": "Background risk", "G": "Progression-free",
        "H": "Progressed", "I": "Dead", "J": "Drug cost", "K": "Care cost", "L": "Scan cost",
        "M": "All costs", "N": "QALYs",
    }  # fmt: skip
    columns = {
        "A": "=A3+1",
        "B": "=B3+cycle_months/12",
        "C": "=1-(1-VLOOKUP(B3,life,2))^(cycle_months/12)",
        "J": f"=G4*{price}/(1+disc_costs)^(A4*cycle_months/12)",
        "K": "=(G4*c_care+H4*c_progressed)/(1+disc_costs)^(A4*cycle_months/12)",
        "L": "=G4*c_scan/(1+disc_costs)^(A4*cycle_months/12)",
        "M": "=SUM(J4:L4)",
        "N": "=(G4*u_free+H4*u_progressed)*cycle_months/12/(1+disc_qalys)^(A4*cycle_months/12)",
    }
    cells = {f"{letter}2": text for letter, text in headings.items()}
    cells |= {f"{letter}4:{letter}{LAST}": formula for letter, formula in columns.items()}
    totals = {"A77": "Total", "J77:N77": f"=SUM(J4:J{LAST})"}
    return cells | {"A3": 0, "B3": "=start_age"} | totals | states


def _markov_arm(ratio, price):
    states = {"D2": "Risk of progression", "E2": "Risk of death", "G3": 1, "H3": 0, "I3": 0}
    columns = {
        "D": f"=1-(1-p_progress)^({ratio}*cycle_months/12)",
        "E": "=1-(1-p_death)^(cycle_months/12)",
        "G": "=G3*(1-C4)*(1-D4)",
        "H": "=H3*(1-C4)*(1-E4)+G3*(1-C4)*D4",
        "I": "=I3+(G3+H3)*C4+H3*(1-C4)*E4",
    }
    return _trace(states | {f"{c}4:{c}{LAST}": formula for c, formula in columns.items()}, price)


def markov():
    sheets, names = _inputs()
    sheets |= {"Usual": _markov_arm("1", "0"), "Drug": _markov_arm("EXP(ln_hr)", "price")}
    results = {"A1": "Strategy", "B1": "Cost", "C1": "QALYs", "A2": "Usual care", "A3": "Drug"}
    results |= {"B2": "=Usual!M77", "C2": "=Usual!N77", "B3": "=Drug!M77", "C3": "=Drug!N77"}
    return in_memory(
        sheets | {"Results": results | {"A5": "ICER", "B5": "=(B3-B2)/(C3-C2)"}}, names
    )


def markov_icer():
    cycles, totals = np.arange(1, CYCLES + 1), []
    for ratio, price in ((1, 0), (np.exp(MEANS[1]), 1500)):
        free, progressed, rows, age = 1.0, 0.0, [], 70
        for _ in cycles:
            lives = (1 - LIFE_TABLE[int(age) - 60]) ** (1 / 12)
            stays = 0.3 ** (ratio / 12)
            progressed = lives * (progressed * 0.1 ** (1 / 12) + free * (1 - stays))
            free, age = free * lives * stays, age + 1 / 12
            rows.append((free, progressed))
        costs = np.array(rows) @ (price + 420, 900) / 1.035 ** (cycles / 12)
        qalys = np.array(rows) @ (0.8, 0.6) / 12 / 1.015 ** (cycles / 12)
        totals.append(np.array([costs.sum(), qalys.sum()]))
    cost, effect = totals[1] - totals[0]
    return cost / effect


def partitioned():
    """One engine, whose selector in B1 picks the strategy."""
    sheets, names = _inputs()
    ratio = "CHOOSE($B$1,1,EXP(ln_hr))"
    states = {"A1": "Treatment", "B1": 1, "E2": "OS", "F2": "PFS", "E3": 1}
    states |= {f"E4:E{LAST}": f"=E3*MIN(EXP(-EXP(ln_rate)*{ratio}),1-C4)"}
    states |= {f"F3:F{LAST}": f"=MIN(EXP(-0.2*{ratio}*A3),E3)", f"G3:G{LAST}": "=F3"}
    states |= {f"H3:H{LAST}": "=E3-F3", f"I3:I{LAST}": "=1-E3"}
    book = in_memory(sheets | {"Engine": _trace(states, "CHOOSE($B$1,0,price)")}, names)
    book.path = Path(__file__).with_name("partitioned.xlsx")  # Its settings file is there.
    return book
