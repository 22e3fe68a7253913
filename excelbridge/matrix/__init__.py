"""Writes a workbook's Markov model in matrix form, and is what that form imports."""

from excelbridge.matrix import excel
from excelbridge.matrix.blocks import Block
from excelbridge.matrix.cohort import WorkbookCohort, remembered
from excelbridge.matrix.sheets import Parameters

__all__ = ["Block", "Parameters", "WorkbookCohort", "excel", "remembered"]
