"""One ordering of the statements, and the source and data that follow from it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from excelbridge.areas import AreaIndex
from excelbridge.cells import Area
from excelbridge.python_limits import deep_recursion, paused_collector
from excelbridge.translate.guide import Guide
from excelbridge.translate.naming.atlas import Atlas
from excelbridge.translate.naming.glossary import Glossary
from excelbridge.translate.ordering.chapters import Chapter, Chapters
from excelbridge.translate.ordering.dependencies import Dependencies
from excelbridge.translate.ordering.loops import Circle, statements_of
from excelbridge.translate.ordering.parts import Stage
from excelbridge.translate.ordering.pruning import Kept, needed_by
from excelbridge.translate.ordering.schedule import Section, schedule
from excelbridge.translate.ordering.untangle import Untangler
from excelbridge.translate.workbook_formulas import Formulas
from excelbridge.translate.writing.macro_data import macro_data
from excelbridge.translate.writing.model_data import add_names, model_data
from excelbridge.translate.writing.module import Module, ModuleWriter
from excelbridge.xl.data import ModelData
from excelbridge.xl.model import Model, from_source


class Draft:
    def __init__(
        self, formulas: Formulas, targets: Sequence[Area] | None, guide: Guide | None = None
    ) -> None:
        """With a guide it is the final source, with names and in the model's own order."""
        self.formulas = formulas
        self.atlas = Atlas(formulas, guide)
        self.targets = targets or ()
        graph, sheets = formulas.graph, list(formulas.workbook.sheets)
        self.kept = Kept(formulas.statements)
        if targets is not None:
            self.kept = needed_by(targets, graph, formulas.workbook)
            graph = Dependencies(self.kept.statements, formulas.observed)
        untangler = Untangler(formulas.placed, formulas.observed, sheets)
        units = untangler.units(graph)
        pieces = [statement for unit in units for statement in statements_of(unit)]
        if len(pieces) > len(graph.statements):
            graph = Dependencies(pieces, formulas.observed)
        self._units, self._graph = units, graph
        dynamic = any(statement.first.template.dynamic for statement in self.kept.statements)
        self.needs_observing = dynamic or untangler.relies_on_observed

    @cached_property
    def sections(self) -> Sequence[Section]:
        if self.atlas.guide is None:
            return schedule(self._units, self._graph, list(self.formulas.workbook.sheets))
        return Chapters(self._units, self.atlas, self.atlas.guide).chapters()

    @cached_property
    def glossary(self) -> Glossary:
        chapters = [section for section in self.sections if isinstance(section, Chapter)]
        needed = [s for c in chapters if c.stage is not Stage.UNUSED for s in c.statements]
        self.atlas.arms = AreaIndex(
            (statement.area, c.arm.word if c.arm else "")
            for c in chapters
            for statement in c.statements
        )
        return Glossary(self.atlas, [s for c in chapters for s in c.statements], needed)

    @cached_property
    @paused_collector()
    def module(self) -> Module:
        with deep_recursion():
            return ModuleWriter(self.glossary, self.kept, self.targets).write(self.sections)

    @cached_property
    def data(self) -> ModelData:
        data = model_data(self.formulas, self.kept, self.circles)
        if self.atlas.guide or not self.targets:
            add_names(data, self.glossary, self.module.tables)
        if self.formulas.scope.project:
            data.macros = macro_data(self.formulas, None if self.targets else self.module.text)
        return data

    @cached_property
    def circles(self) -> list[Circle]:
        return [unit for unit in self._units if isinstance(unit, Circle)]

    @cached_property
    def data_text(self) -> str:
        return self.data.to_json()

    @cached_property
    @paused_collector()
    def model(self) -> Model:
        return from_source(self.module.text, self.data_text, Path("model.py"))

    def refresh_data(self) -> None:
        if "model" in self.__dict__:
            del self.data, self.data_text
            self.model.data_text = self.data_text
            del self.model.program
