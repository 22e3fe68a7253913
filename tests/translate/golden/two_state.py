"""The model in book.xlsx, translated by excelbridge. It runs without the workbook.

    results = run()                      # the workbook's own inputs
    results = run(Inputs(name=0.2))      # change an input; a list or an array runs many draws
    results = run({"Sheet1!B2": 0.2})    # type over any cell
    results["Sheet1!C9"]                 # a cell, by address or by name
    results.trace()                      # the largest table of cycles, as a DataFrame

`p` holds the inputs, and `book` the cells. Operators have Excel's meaning here. `t` counts the
rows of a table from 0, and each comment gives the first cell of a formula.
"""

from dataclasses import dataclass

from excelbridge import xl


@dataclass(frozen=True)
class Inputs(xl.Inputs):
    """Typed values that the workbook reads or names. `...` is a formula or a blank."""

    # Sheet Inputs
    pDie: xl.Number = 0.1  # B1: Yearly risk of dying
    Cost_of_care: xl.Number = 200  # B2

    # Sheet Trace
    Alive_start: xl.Number = 1000  # B2


def trace(p: Inputs, book: xl.Book) -> None:
    """The formulas in Trace!A3:E14."""
    sheet = book["Trace"]
    Cycle, Alive, Alive_lag, Dead, Cost = sheet.columns("A B C D E", "2:12")

    Alive[0] = p.Alive_start
    # Typed as 0: Cycle[0], Dead[0]
    for t in range(1, 11):
        Cycle[t] = Cycle[t - 1] + 1  # A3: =A2+1
        Alive_lag[t] = Alive[t - 1]  # C3: =B2
        Alive[t] = Alive_lag[t] * (1 - p.pDie)  # B3: =@Alive_lag*(1-pDie)
        Dead[t] = Dead[t - 1] + Alive_lag[t] * p.pDie  # D3: =D2+@Alive_lag*pDie
        Cost[t] = Alive[t] * p.Cost_of_care / 1.035 ** Cycle[t]  # E3: =@Alive*Inputs!$B$2/1.035^A3

    book.Total = xl.SUM(Cost[1:])  # E14: =SUM(E3:E12)


# Where each input and each `book.name` is in the workbook.
CELLS = {
    "Inputs": {"pDie": "B1", "Cost_of_care": "B2"},
    "Trace": {"Alive_start": "B2", "Total": "E14"},
}
STEPS = [trace]
model = xl.Model(Inputs, STEPS, CELLS, data="model.data.json", module=__file__, format=2)


def run(inputs: Inputs | dict | None = None) -> xl.Results:
    return model.run(inputs)
