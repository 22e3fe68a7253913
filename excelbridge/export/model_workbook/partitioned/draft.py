"""Everything that goes into a partitioned survival model's workbook."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from excelbridge.export.model_workbook.draft import Draft
from excelbridge.export.model_workbook.inputs_sheet import InputsSheet
from excelbridge.export.model_workbook.page import Book
from excelbridge.export.model_workbook.partitioned.arm import PartitionedArm
from excelbridge.export.model_workbook.partitioned.tracing import trace
from excelbridge.export.model_workbook.tracing import Traced
from excelbridge.models.partitioned.definition import OS, PFS, TOT

_COLOURS = ("#0072B2", "#D55E00", "#009E73")


class _Inputs(InputsSheet):
    def _cycle_length(self) -> None:
        """The curves would follow another length, and the amounts per cycle would not."""
        name = self.shared.setting("cycle_length")
        row = self._line("Years in a cycle (fixed: the amounts per cycle assume it)", name)
        cell = self.page.put(row, 3, self.shared.model.timing.cycle_length)
        self.book.define(name, cell)


class PartitionedDraft(Draft):
    inputs_type = _Inputs

    def _trace(self) -> Traced:
        model: Any = self.model
        return trace(model, self.parameters)

    def _arm(self, strategy: str, sheet: str) -> Any:
        return PartitionedArm(self.shared, strategy, sheet)

    def build(self, book: Book) -> None:
        super().build(book)
        self._add_charts(book)

    def _add_charts(self, book: Book) -> None:
        results = book.workbook.get_worksheet_by_name("Results")
        arms: Any = self.arms
        for position, arm in enumerate(arms):
            columns = {column.heading.label: column.heading.name for column in arm.places.columns}
            time = book.address(columns["Years at the end of the cycle"], on=arm.sheet)
            chart = book.workbook.add_chart({"type": "scatter", "subtype": "straight"})
            for (endpoint, curve), colour in zip(arm.curves.items(), _COLOURS, strict=False):
                values = book.address(curve.value, on=arm.sheet)
                line = {"color": colour, "width": 1.75}
                chart.add_series(
                    {
                        "name": endpoint,
                        "categories": f"={time}",
                        "values": f"={values}",
                        "line": line,
                    }
                )
            years = self.model.timing.cycles * self.model.timing.cycle_length
            grid = {"visible": True, "line": {"color": "#E4E4E4"}}
            chart.set_title({"name": f"Survival: {arm.sheet}", "name_font": {"size": 11}})
            chart.set_x_axis({"name": "Years", "min": 0, "max": years, "num_format": "General"})
            chart.set_y_axis({"min": 0, "max": 1, "num_format": "0%", "major_gridlines": grid})
            chart.set_legend({"position": "bottom"})
            chart.set_size({"width": 470, "height": 290})
            top = results.dim_rowmax + 2 + 16 * (position // 2)
            results.insert_chart(top, 3 * (position % 2), chart)

    def _paragraphs(self) -> Iterator[tuple[str, str]]:
        model: Any = self.model
        states = ", ".join(map(self.shared.label, model.states))
        yield (
            "States",
            f"{states}. They are the areas below {PFS}, between the curves, and above {OS}.",
        )
        yield "Strategies", f"{', '.join(model.strategies)}. Each has a sheet with its curves."
        capped = f"{PFS} is capped at {OS}"
        if TOT in model.definition.curve_rules:
            capped += f", and time on treatment ({TOT}) at {model.definition.caps[TOT]}"
        yield (
            "Curves",
            "Each is EXP(-cumulative hazard). The Workings on a strategy's sheet build that hazard "
            f"step by step, in the parameters of R's flexsurv. {capped}.",
        )
        yield (
            "Timing",
            f"{model.timing} {model.definition.counting} "
            "Amounts at death and progression count in full.",
        )
        if model.timing.horizon:
            yield (
                "Horizon",
                f"The input {model.timing.horizon} ends the count at the nearest whole cycle. "
                f"The results are #N/A if it is beyond the {model.timing.cycles} cycles.",
            )
        yield (
            "Changing it",
            "Type in the yellow cells. Each column has a name, and a formula that uses the name "
            "reads its own row. The check on Results fails if a state's share is negative.",
        )
        if self.groups:
            yield (
                "PSA",
                "With the switch on Inputs at 1, each press of F9 draws new values. A curve's "
                "coefficients are drawn together, through the Cholesky factor of their covariance.",
            )
