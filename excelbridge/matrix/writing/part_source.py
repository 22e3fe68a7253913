"""Writes the function for one part of the model: its start, its transitions or a reward."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from excelbridge.matrix import naming
from excelbridge.matrix.arms import Way
from excelbridge.matrix.contents import OUTCOMES, REST
from excelbridge.matrix.series import as_cases, uses_cycle
from excelbridge.matrix.writing.factoring import with_factors
from excelbridge.matrix.writing.literals import Lines, dictionary, entry, plain, statement
from excelbridge.matrix.writing.repeats import Repeats
from excelbridge.matrix.writing.sharing import shared
from excelbridge.matrix.writing.spelling import Speller, cycle_test
from excelbridge.structure.traces import terms
from excelbridge.structure.traces.terms import Kind, Term
from excelbridge.translate.writing.code import INDENT, WIDTH, Code
from excelbridge.translate.writing.spelling import Identifiers, comment, literal

Table = Mapping[Any, Term]
# Arms share one table only if that saves this share of the text, as variables cost a look-up.
_WORTH_SHARING = 0.15
# In characters. A row with longer probabilities has one to a line.
_SHORT_ENTRY = 30


class Version(NamedTuple):
    """What some strategies have for a part. A single amount is a table with the key None."""

    table: Table
    # As in `ArmContents`.
    idle: Mapping[str, tuple[int, ...]]


class PartWriter:
    """`taken` are the names that a variable must not hide."""

    def __init__(self, name: str, speller: Speller, taken: Collection[str], cycles: int) -> None:
        self.name, self.speller, self.cycles = name, speller, range(1, cycles + 1)
        self.identifiers = Identifiers(taken)

    def lines(self, by_strategy: Mapping[str, Version], about: Lines) -> Lines:
        versions: list[Version] = []
        groups: list[list[str]] = []
        for strategy, version in by_strategy.items():
            if version not in versions:
                versions.append(version)
                groups.append([])
            groups[versions.index(version)].append(strategy)
        wants = ["p", "strategy"] if versions[1:] else ["p"]
        if any(one.idle or any(map(uses_cycle, one.table.values())) for one in versions):
            wants.append("cycle")
        self.speller.clocks.clear()
        factors: Lines = []

        def factor(term: Term) -> Term:
            name = self.identifiers.take("factor")
            factors.extend(statement(f"{name} = ", self.speller.number(term), INDENT))
            return Term(Kind.LOCAL, Code(name))

        if self.name in OUTCOMES:
            tables = with_factors([one.table for one in versions], factor)
            versions = [Version(table, {}) for table in tables]
        taken = set(self.identifiers.taken)
        body = self._in_turn(versions, groups)
        self.identifiers = Identifiers(taken)
        together = self._together(versions, groups)
        if together and _size(together) < (1 - _WORTH_SHARING) * _size(body):
            body = together
        opening = f"def {self.name}({', '.join(wants)}):"
        return [opening, *about, *self.speller.clock_lines(), *factors, *body]

    def _in_turn(self, versions: Sequence[Version], groups: Sequence[list[str]]) -> Lines:
        lines = []
        for version, names in zip(versions[:-1], groups, strict=False):
            lines += [f"{INDENT}if {_test(names)}:", *self._returned(version, INDENT * 2)]
        if lines:
            lines.append(f"{INDENT}# {comment(', '.join(groups[-1]), 90)}")
        return lines + self._returned(versions[-1], INDENT)

    def _together(self, versions: Sequence[Version], groups: Sequence[list[str]]) -> Lines:
        """One table for all strategies, after what differs between them."""
        keys = _merged_keys([one.table for one in versions])
        idle = versions[0].idle
        is_split = {key[:2] for key in keys if isinstance(key, Way) and key.route}
        if (
            len(versions) == 1
            or None in keys
            or any(one.idle != idle for one in versions)
            or (self.name == "transitions" and any(Way(*move) in keys for move in is_split))
        ):
            return []
        entries = {key: tuple(one.table.get(key, terms.ZERO) for one in versions) for key in keys}
        variables: dict[tuple[Term, ...], Term] = {}

        def variable_for(key: Any) -> Callable[[tuple[Term, ...]], Term]:
            def variable(items: tuple[Term, ...]) -> Term:
                places = [place for place, whole in entries.items() if _bare(whole) == items]
                if isinstance(key, Way) and key.origin in idle:
                    items = tuple(self._when_used(item, idle[key.origin]) for item in items)
                if items not in variables:
                    wish = naming.place_name(self.name, places) or naming.choice_name(
                        self.speller.names_of(items)
                    )
                    variables[items] = Term(Kind.LOCAL, Code(self.identifiers.take(wish)))
                return variables[items]

            return variable

        table = {key: shared(items, variable_for(key)) for key, items in entries.items()}
        return self._choices(variables, groups) + self._returned(Version(table, idle), INDENT)

    def _when_used(self, term: Term, idle: Sequence[int]) -> Term:
        """A formula may fail in the cycles in which its row is not used."""
        used = [cycle for cycle in self.cycles if cycle not in idle]
        return as_cases({terms.ZERO: idle, term: used}) if uses_cycle(term) else term

    def _choices(
        self, variables: Mapping[tuple[Term, ...], Term], groups: Sequence[list[str]]
    ) -> Lines:
        """Variables that part the strategies in the same way are set together."""
        by_parting: dict[tuple[int, ...], list[tuple[Term, ...]]] = defaultdict(list)
        for items in variables:
            by_parting[tuple(map(items.index, items))].append(items)
        lines = []
        for parting, chosen in by_parting.items():
            branches = list(dict.fromkeys(parting))
            for branch in branches:
                names = [
                    n for at, g in zip(parting, groups, strict=True) if at == branch for n in g
                ]
                if branch == branches[-1]:
                    lines.append(f"{INDENT}else:  # {comment(', '.join(names), 84)}")
                else:
                    lines.append(f"{INDENT}{'elif' if branch else 'if'} {_test(names)}:")
                for items in chosen:
                    start = f"{variables[items].head.text} = "
                    lines += statement(start, self.speller.number(items[branch]), INDENT * 2)
        return lines

    def _returned(self, version: Version, indent: str) -> Lines:
        if None in version.table:
            return self.speller.returned(version.table[None], indent)
        lines, table = self._without_repeats(version, indent)
        inside = indent + INDENT
        if self.name == "transitions":
            written = self._rows(Version(table, version.idle), inside)
        else:
            entries = self.entries(table)
            if len(whole := f"{indent}return {dictionary(entries).text}") <= WIDTH:
                return [*lines, whole]
            written = _one_by_one(entries, inside)
        return [*lines, f"{indent}return {{", *written, f"{indent}}}"]

    def _without_repeats(self, version: Version, indent: str) -> tuple[Lines, Table]:
        """The variables for what the table repeats, and the table that reads them."""
        used = {
            k: x for k, x in version.table.items() if not (version.idle and k[0] in version.idle)
        }
        lines: Lines = []

        def variable(piece: Term, short: Term) -> Term:
            places = [key for key, term in used.items() if term == piece]
            numbered = (f"part_{n}" for n in itertools.count(1))
            name = next(name for name in numbered if name not in self.identifiers.taken)
            name = self.identifiers.take(naming.place_name(self.name, places), name)
            lines.extend(statement(f"{name} = ", self.speller.number(short), indent))
            return Term(Kind.LOCAL, Code(name))

        repeats = Repeats(used.values(), lambda x: len(self.speller.number(x).text), variable)
        return lines, {**version.table, **{key: repeats.shortened(x) for key, x in used.items()}}

    def entries(self, table: Table) -> dict[str, Code]:
        return {_key(key): self.speller.number(term) for key, term in table.items()}

    def _rows(self, version: Version, indent: str) -> Lines:
        rows: dict[str, dict[str, dict[str | None, Code]]] = {}
        for (origin, destination, route), term in version.table.items():
            routes = rows.setdefault(origin, {}).setdefault(literal(destination), {})
            routes[route and literal(route)] = self.speller.number(term)
        lines = []
        for origin, row in rows.items():
            moves = {to: routes.get(None) or dictionary(routes) for to, routes in row.items()}
            before = ""
            if idle := version.idle.get(origin):
                before = f"{{{literal(origin)}: 1}} if {cycle_test(idle, self.cycles)} else "
            start = f"{literal(origin)}: "
            packed = entry(start, dictionary(moves, before), indent)
            if packed[1:] and any(len(item.text) > _SHORT_ENTRY for item in moves.values()):
                inside = _one_by_one(moves, indent + INDENT)
                packed = [f"{indent}{start}{before}{{", *inside, f"{indent}}},"]
            lines += packed
        return lines


def _one_by_one(entries: Mapping[str, Code], indent: str) -> Lines:
    return [line for key, item in entries.items() for line in entry(f"{key}: ", item, indent)]


def _bare(items: Sequence[Term]) -> tuple[Term, ...]:
    """Without the factor that all rewards have."""
    return tuple(
        item.parts[0] if item.is_operator("*") and item.parts[1].kind is Kind.LOCAL else item
        for item in items
    )


def _merged_keys(tables: Sequence[Table]) -> list[Any]:
    """The keys of all, with those of the fullest in their order and the rest of a row last."""
    fullest_first = sorted(tables, key=len, reverse=True)
    keys = dict.fromkeys(key for table in fullest_first for key in table)
    origins = list(dict.fromkeys(key[0] for key in keys if isinstance(key, Way)))

    def place(key: Any) -> tuple[int, bool]:
        is_rest = fullest_first[0].get(key) == REST
        return (origins.index(key.origin), is_rest) if isinstance(key, Way) else (-1, False)

    return sorted(keys, key=place)


def _test(strategies: Sequence[str]) -> str:
    if len(strategies) == 1:
        return f"strategy == {literal(strategies[0])}"
    return f"strategy in {plain(tuple(strategies)).text}"


def _key(key: str | Way) -> str:
    return plain(key if isinstance(key, str) else tuple(filter(None, key))).text


def _size(lines: Lines) -> int:
    return sum(len(line.strip()) for line in lines)
