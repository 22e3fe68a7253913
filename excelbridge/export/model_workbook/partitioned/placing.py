"""Gives each step in the making of a curve a column, named after its endpoint."""

from __future__ import annotations

from functools import cache

from excelbridge.export.model_workbook.expressions import (
    CLOCK,
    ZERO,
    Node,
    apply,
    make,
    name,
    number,
)
from excelbridge.export.model_workbook.placing import Group, Heading, Places
from excelbridge.export.model_workbook.shared import Shared


class CurvePlaces(Places):
    def __init__(self, shared: Shared) -> None:
        timing = shared.model.timing
        super().__init__(shared.names, shared.life_tables, timing.cycles)
        # The curve whose workings are being placed.
        self.endpoint = ""
        length, setting = number(timing.cycle_length), name(shared.setting("cycle_length"))

        @cache
        def with_length(node: Node) -> Node:
            return setting if node is length else node.with_args(map(with_length, node.args))

        # A short number, such as 0.5, may equal the length by chance, and is easy to read anyway.
        is_long = round(timing.cycle_length, 4) != timing.cycle_length
        self.with_length = with_length if is_long else lambda node: node

    def place(self, heading: Heading, node: Node, cycles: range, *, column: bool = False) -> Node:
        return super().place(heading, self.with_length(node), cycles, column=column)

    def short(self, node: Node, cycles: range, *, inline: bool = False) -> Node:
        if node.op not in ("change", "total"):
            return super().short(node, cycles, inline=inline)
        if node not in self._placed:
            self._placed[node] = self._stepping(node), self._cycles
        return self._placed[node][0]

    def _written(self, node: Node, cycles: range, inline: bool = False) -> Node:
        if node.op in ("change", "total"):
            return self.short(node, cycles)
        return super()._written(node, cycles, inline)

    def _stepping(self, node: Node) -> Node:
        """A column that reads the row above."""
        source = self.short(node.args[0], self._cycles)
        if node.op == "total":
            heading = self._heading("cumulative", "Cumulative hazard, added up")
            if source.op != "name" or CLOCK not in source.symbols:
                step = self._heading("hazard", "Hazard in the cycle")
                source = self.column(step, self.spread(source, self._cycles))
            later = make("SUM", make("above", value=heading.name), make("here", value=source.value))
        else:
            if source.op != "name" or CLOCK not in source.symbols:
                heading = self._heading("cumulative", "Cumulative hazard")
                source = self.column(heading, self.spread(source, self._cycles))
            heading = self._heading("hazard", "Hazard in the cycle")
            later = apply("-", source, make("above", value=source.value))
        return self.column(heading, self.spread(later, self._cycles[1:], ZERO))

    def _working(self, stem: str, label: str, node: Node, cycles: range) -> Node:
        return self.place(self._heading(stem, label), node, cycles)

    def _heading(self, stem: str, label: str) -> Heading:
        if self.endpoint:
            stem, label = f"{self.endpoint}_{stem}", f"{self.endpoint}: {label}"
        self._workings[stem] += 1
        text = self._names.of((Group.WORKINGS, stem, label, self._workings[stem]), stem)
        return Heading(text, label, Group.WORKINGS)
