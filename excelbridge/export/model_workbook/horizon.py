"""Formulas for a horizon that is an input: the last cycle that counts, and each cycle's weight."""

from __future__ import annotations

from excelbridge.export.model_workbook.expressions import CYCLE, Node, apply, make, number
from excelbridge.export.model_workbook.stand_ins import StandIn, node_of
from excelbridge.models import Timing, if_else


def last_counted(timing: Timing, years: Node) -> Node:
    """#N/A for a horizon that the trace cannot reach."""
    cycles = make("ROUND", apply("/", years, number(timing.cycle_length)), number(8))
    cycles = make("ROUND", cycles, number(0))
    fewest, most = number(timing.fewest_cycles), number(timing.cycles)
    fits = make("AND", make(">=", cycles, fewest), make("<=", cycles, most))
    last = apply("-", cycles, number(timing.cycles - timing.last_counted))
    return make("IF", fits, last, make("NA"))


def weight(timing: Timing, last_cycle: Node) -> Node:
    """`Timing.weights`, for the cycles from `count_from` to `last_cycle`."""
    cycle, last = StandIn(CYCLE), StandIn(last_cycle)
    is_end, is_odd = (cycle == 0) | (cycle == last), cycle % 2 == 1
    if timing.correction == "none":
        within = 1
    elif timing.correction == "half-cycle":
        within = if_else(is_end, 0.5, 1)
    elif timing.correction == "alarid-escudero-2023":
        within = if_else(is_end, 1, if_else(is_odd, 2, 4)) / 3
    else:
        # The 1/3 rule takes intervals in pairs, so an odd number ends with the 3/8 rule.
        paired = last - 3 * (last % 2)
        thirds = if_else((cycle == 0) | (cycle == paired), 1, if_else(is_odd, 4, 2)) / 3
        eighths = if_else((cycle == paired) | (cycle == last), 3, 9) / 8
        first = if_else((cycle <= paired) & (paired > 0), thirds, 0)
        second = if_else((cycle >= paired) & (paired < last), eighths, 0)
        within = if_else(last == 1, 0.5, first + second)
    return node_of(if_else(cycle <= last, within, 0))
