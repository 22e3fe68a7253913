"""Formula text to a tree, and back."""

from excelbridge.formula import tree
from excelbridge.formula.parser import parse
from excelbridge.formula.printer import show
from excelbridge.formula.tokens import FormulaError, copies_below, relative_form

__all__ = ["FormulaError", "copies_below", "parse", "relative_form", "show", "tree"]
