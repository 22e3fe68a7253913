"""Two versions of a small workbook."""

import warnings

import excelbridge
from tests.support import write_workbook


def compared(tmp_path, old, new, old_names=None, new_names=None, **options):
    paths = [
        write_workbook(tmp_path / "old.xlsx", old, old_names),
        write_workbook(tmp_path / "new.xlsx", new, new_names or old_names),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", excelbridge.ExcelBridgeWarning)
        return excelbridge.diff(*paths, **options)


def places(diff):
    return [(c.kind, ", ".join(map(str, c.new_cells or c.old_cells))) for c in diff.changes]


def rows(top, lines, columns="ABCDEFGH"):
    """`{r}` in a formula is its own row, and `{p}` the row before."""
    return {
        f"{column}{row}": item.format(r=row, p=row - 1) if isinstance(item, str) else item
        for row, line in enumerate(lines, top)
        for column, item in zip(columns, line, strict=False)
        if item is not None
    }


def model(price=100, years=5, extra=None, cost="=B{r}*Inputs!$B$1"):
    """Over n years the drug costs `price` × n and gives 0.8 n QALYs; care gives 0.5 n for 10 n."""
    inputs = [("Drug price", price), ("Utility on drug", 0.8), ("Utility on care", 0.5)]
    year = ["=A{p}+1", 1, cost, "=B{r}*Inputs!$B$2", "=B{r}*10", "=B{r}*Inputs!$B$3"]
    trace = [["Year", "Alive", "Drug cost", "Drug QALYs", "Care cost", "Care QALYs"]]
    trace += [[1, *year[1:]], *[year] * (years - 1)]
    total = [f"=SUM(Trace!{column}2:{column}{years + 1})" for column in "CDEF"]
    results = [
        ("Strategy", "Cost", "QALYs"),
        ("Care", *total[2:]),
        ("Drug", *total[:2]),
        ("ICER", "=(B3-B2)/(C3-C2)"),
    ]
    return {
        "Inputs": rows(1, inputs + (extra or [])),
        "Trace": rows(1, trace),
        "Results": rows(1, results),
    }
