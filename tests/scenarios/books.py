"""A small model whose results under any change can be worked out by hand."""

import openpyxl
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation

from tests.support import write_workbook

CYCLES = range(1, 7)
LAST = 4 + len(CYCLES)
NAMES = {
    "price": "Inputs!$B$2", "risk": "Inputs!$B$3", "utility": "Inputs!$B$4",
    "pas": "Inputs!$B$5", "curve": "Inputs!$B$6", "psa_on": "Inputs!$B$7",
    "alive": f"'The model'!$B$4:$B${LAST}", "spend": f"'The model'!$C$4:$C${LAST}",
}  # fmt: skip
USUAL_COST, USUAL_YEARS = 100.0, 2.0


def years(risk=0.2):
    return sum((1 - risk) ** t for t in CYCLES)


def cost(price=1000.0, risk=0.2, pas=0.1):
    """With 50 in the row of cycle 0."""
    return 50 + price * (1 - pas) * years(risk)


def icer(total=None, utility=0.8, risk=0.2):
    total = cost(risk=risk) if total is None else total
    return (total - USUAL_COST) / (utility * (years(risk) - USUAL_YEARS))


def write_model(path, iterate=False, more=None):
    inputs = {
        "A1": "Parameter", "B1": "Live", "C1": "Mean", "D1": "Draw",
        "A2": "Price of the drug", "B2": 1000, "A3": "Risk of death", "B3": 0.2,
        "A4": "Utility", "B4": "=IF(psa_on=1,D4,C4)", "C4": 0.8, "D4": "=C4+(RAND()-0.5)/10",
        "A5": "Simple discount", "B5": 0.1, "A6": "Curve", "B6": "Base",
        "A7": "PSA on", "B7": 0, "A8": "Unused", "B8": 5,
        "F1": "Base", "G1": 1, "F2": "Kind", "G2": 0.5, "F3": "Harsh", "G3": 2,
        "A9": "Risk in use", "B9": "=risk*VLOOKUP(curve,F1:G3,2,FALSE)",
    }  # fmt: skip
    model = {"A3": "Cycle", "B3": "Alive", "C3": "Drug cost", "D3": "Quality"}
    model |= {"A4": 0, "B4": 1, "C4": 50, **(more or {})}
    for row in range(5, LAST + 1):
        model |= {f"A{row}": f"=A{row - 1}+1", f"B{row}": f"=B{row - 1}*(1-Inputs!$B$9)"}
        model |= {f"C{row}": f"=B{row}*price*(1-pas)", f"D{row}": f"=B{row}*utility"}
    model |= {f"{c}{LAST + 1}": f"=SUM({c}{4 if c == 'C' else 5}:{c}{LAST})" for c in "BCD"}
    total = f"='The model'!{{}}{LAST + 1}".format
    results = {
        "B1": "Cost", "C1": "Life-years", "D1": "QALYs",
        "A2": "Usual care", "B2": "=50+50", "C2": "=1+1", "D2": "=C2*utility",
        "A3": "Drug", "B3": f"=IFERROR({total('C')[1:]},0)", "C3": total("B"), "D3": total("D"),
        "A5": "ICER", "B5": "=(B3-B2)/(D3-D2)",
    }  # fmt: skip
    write_workbook(path, {"Inputs": inputs, "The model": model, "Results": results})
    book = openpyxl.load_workbook(path)
    for name, text in NAMES.items():
        book.defined_names[name] = DefinedName(name, attr_text=text)
    for cell, source in (("B6", "OFFSET($F$1,0,0,COUNTA($F:$F),1)"), ("B8", '"5,6"')):
        rule = DataValidation(type="list", formula1=source)
        rule.add(cell)
        book["Inputs"].add_data_validation(rule)
    book.calculation.iterate = iterate
    book.save(path)
    return path
