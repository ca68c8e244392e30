"""Finding the tables of a text that have a certain heading.

    table   = heading {more heading | units | rule} rows {page break, heading, rows}
    heading = cells between commas, semicolons, tabs, bars or spaces; Tecplot's or Fluent's
    rows    = lines with the first row's width, and numbers where it has them

A heading's column is the cell with its number, if both lines have as many cells. Otherwise, and
under a heading of several lines, it is the one cell that stands below it in padded lines.
"""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from mdo_subsystems.external import settings
from mdo_subsystems.external.numbers import NumberError, looks_numeric, parse, split_run
from mdo_subsystems.external.text import Text
from mdo_subsystems.external.units import UNIT

SPACES, LOOSE = " ", ", "  # the second is Tecplot's: commas or spaces
_NOTE = r"\s*[(\[][^()\[\]]*[)\]]"
_RULE = re.compile(r"[-=_+|:;,\s\"]*")
_COMMENT = re.compile(r"\s*[#%!](?!#)")
_PAGE = re.compile(r"\f|^1.*\bPAGE\b")  # the second is Fortran's carriage control
_SUM = re.compile(
    r"(?i)\W*(?:(?:grand |sub)?totals?|sum|summe|mean|average|overall)\b.*|(?:max|min)\W*"
)
_ZONE = re.compile(r"(?i)\s*ZONE\b")
# Fluent puts its quoted headings in brackets, below two lines of titles.
_FLUENT = re.compile(r'^(?:".*\n){0,2}\((".*")\) *$', re.MULTILINE)
_SETTING = re.compile(r"\s*[A-Za-z][\w ]*=")


class Cell(NamedTuple):
    text: str
    start: int = 0  # its place in the line, between spaces only
    stop: int = 0

    def overlaps(self, other: "Cell") -> bool:
        return self.start < other.stop and other.start < self.stop


class Row(NamedTuple):
    line: int  # counted from 0
    cells: list[str]


@dataclass
class Table:
    heading: int  # its line, counted from 0
    delimiter: str = SPACES
    place: int = 0
    rows: list[Row] = field(default_factory=list)
    flaw: tuple[int, str] | None = None  # a line counted from 1, and why the table is refused


class _Layout(NamedTuple):
    """One way to take a line as a heading."""

    delimiter: str
    cells: list[Cell]
    places: list[int]  # of the wanted name


def find_tables(text: Text, name: str, fold: Callable[[str], str]) -> list[Table]:
    content = _FLUENT.sub(lambda found: "\n" * found[0].count("\n") + found[1], text.content)
    lines, name, tables = content.split("\n"), " ".join(fold(name).split()), list[Table]()
    titles, first_word = list[Table](), name.split()[0]
    for number, line in enumerate(lines):
        if first_word not in fold(line):
            continue
        if (first := _variables_line(lines, number)) is not None:
            if not tables or tables[-1].heading < first:
                tables += _zones(lines, first, name, fold)
        elif layouts := [each for each in _layouts(line, name, fold) if each.places]:
            table = _table(lines, number, layouts)
            (tables if table.rows or table.flaw else titles).append(table)
    # A line without rows is a title, unless it is ruled off or heads rows elsewhere.
    known = {" ".join(lines[each.heading].split()) for each in tables}
    empty = [
        each
        for each in titles
        if " ".join(lines[each.heading].split()) in known or _is_ruled_heading(lines, each.heading)
    ]
    return _joined(lines, sorted([*tables, *empty], key=lambda each: each.heading) or titles[-1:])


def _is_ruled_heading(lines: list[str], number: int) -> bool:
    """A title is underlined in one stroke, and headings one by one."""
    below = lines[number + 1] if number + 1 < len(lines) else ""
    return bool(_RULE.fullmatch(below)) and len(re.findall(r"[-=_]+", below)) > 1


def cells_of(line: str, delimiter: str) -> list[Cell]:
    if delimiter in (SPACES, LOOSE):
        cells = []
        for word in re.finditer(r"[^ \t\f,]+" if delimiter == LOOSE else r"[^ \t\f]+", line):
            start = word.start()
            for part in split_run(word[0].strip('"')):
                cells.append(Cell(part, start, start := start + len(part)))
        return cells
    line = line.strip().strip("|") if delimiter == "|" else line
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t")
    return [Cell(each.strip()) for each in next(reader)]


def _layouts(line: str, name: str, fold: Callable[[str], str]) -> Iterator[_Layout]:
    line = re.sub(r"^\s*[#%!]+", lambda mark: " " * len(mark[0]), line)
    ways = [(each, cells_of(line, each)) for each in ";\t|," if each in line]
    for pattern in (rf'"[^"]*"|[^\s(\[]+(?:{_NOTE})*\S*', r"\S+(?: \S+)*"):
        found = re.finditer(pattern, line)
        ways.append((SPACES, [Cell(each[0].strip('"'), *each.span()) for each in found]))
    for delimiter, cells in ways:
        while cells and not cells[-1].text:
            cells.pop()
        yield _Layout(delimiter, cells, _places([each.text for each in cells], name, fold))


def _places(headings: list[str], name: str, fold: Callable[[str], str]) -> list[int]:
    headings = [" ".join(fold(each).split()) for each in headings]
    exact = [place for place, each in enumerate(headings) if each == name]
    return exact or [i for i, each in enumerate(headings) if re.sub(_NOTE, "", each) == name]


def _table(lines: list[str], heading: int, layouts: list[_Layout]) -> Table:
    phrases = layouts[-1] if layouts[-1].delimiter == SPACES else None
    for by_position in (False, True):
        for layout in layouts:
            if (first := _first_row(lines, heading, layout)) is None:
                continue
            number, has_more_lines = first
            cells = _row_cells(lines[number], layout.delimiter, len(layout.cells))
            if by_position:
                is_aligned = layout is phrases and _is_padded(lines[heading], lines[number])
                place = _below(layout, cells) if is_aligned else None
            else:
                place = _counted(lines[heading], layout, cells, has_more_lines)
            if place is None:
                continue
            table = Table(heading, layout.delimiter, place)
            if len(layout.places) > 1:
                table.flaw = heading + 1, f"{len(layout.places)} columns have this heading"
            _read_rows(lines, number, table, len(cells))
            return table
    table, layout = Table(heading), layouts[0]
    first = _first_row(lines, heading, layout)
    if first is not None and not first[1] and len(layout.cells) > 1:
        cells = _row_cells(lines[first[0]], layout.delimiter, len(layout.cells))
        is_numeric = sum(looks_numeric(each.text) for each in cells) > len(cells) / 2
        if first[0] <= heading + 2 and is_numeric:
            table.flaw = (
                first[0] + 1,
                f"the row has {len(cells)} cells, but the heading has {len(layout.cells)}",
            )
    return table


def _is_padded(heading: str, row: str) -> bool:
    """Only spaces that were put in to align cells make a cell's position say whose it is."""
    indents = {len(line) - len(line.lstrip()) for line in (heading, row)}
    has_gaps = any("  " in line.strip() for line in (heading, row))
    return "\t" not in row and (has_gaps or len(indents) > 1)


def _counted(line: str, layout: _Layout, cells: list[Cell], has_more_lines: bool) -> int | None:
    """Return the heading's own number, unless the lines' looks speak against it."""
    place = layout.places[0]
    if len(cells) != len(layout.cells):
        return None
    # Single spaces among wider ones may lie within a heading, beside a column that has none.
    is_mixed = re.search(r"\S {2,}\S", line) and any(
        right.start - left.stop == 1
        for left, right in zip(layout.cells, layout.cells[1:], strict=False)
    )
    if layout.delimiter == SPACES and (has_more_lines or is_mixed):
        under = [i for i, cell in enumerate(cells) if cell.overlaps(layout.cells[place])]
        fits = under == [place] or (not has_more_lines and (not under or place in under))
        return place if fits else None
    return place


def _below(layout: _Layout, cells: list[Cell]) -> int | None:
    heading = layout.cells[layout.places[0]]
    under = [place for place, cell in enumerate(cells) if cell.overlaps(heading)]
    if len(under) != 1 or len(layout.cells) < 2:
        return None
    shared = sum(each.overlaps(cells[under[0]]) for each in layout.cells) > 1
    return None if shared else under[0]


def _row_cells(line: str, delimiter: str, width: int) -> list[Cell]:
    cells = cells_of(line, delimiter)
    while len(cells) > width and not cells[-1].text:  # some writers end rows with the delimiter
        cells.pop()
    return cells


def _first_row(lines: list[str], heading: int, layout: _Layout) -> tuple[int, bool] | None:
    """Return its line, and whether more lines of heading than units come before it."""
    own, has_more_lines, is_open = {each.text for each in layout.cells}, False, True
    for number in range(heading + 1, len(lines)):
        line = lines[number]
        if _RULE.fullmatch(line) or _COMMENT.match(line):
            is_open = False
            continue
        cells = [each.text for each in cells_of(line, layout.delimiter) if each.text]
        is_units = all(re.fullmatch(rf"{_NOTE}|{UNIT}|-", each) for each in cells)
        if any(map(looks_numeric, cells)) and not is_units:
            return number, has_more_lines
        if not is_units and (not is_open or own & set(cells)):
            return None  # the next table, or the real heading below a title
        if number - heading > settings.MOST_HEADING_LINES:
            return None
        has_more_lines |= not is_units
    return None


def _read_rows(lines: list[str], first: int, table: Table, width: int) -> None:
    """Take rows until text follows. Rows that go on after that text leave the end unclear."""
    rows, gap, ruled, is_ruled_throughout = table.rows, False, False, False
    for number in range(first, len(lines)):
        line = lines[number]
        if _RULE.fullmatch(line) or _COMMENT.match(line):
            gap = gap or not line.strip()
            ruled = ruled or bool(re.search("[-=_]{2}", line) and not _COMMENT.match(line))
            continue
        cells = [each.text for each in _row_cells(line, table.delimiter, width)]
        if rows and not _is_row(cells, rows[0].cells, table.place):
            if not (gap or ruled or _PAGE.search(line)) and _is_broken_row(cells, rows[0].cells):
                table.flaw = (
                    number + 1,
                    f"the row has {len(cells)} cells, or text, unlike the first with {width}",
                )
            elif _goes_on(lines, number, table, gap):
                table.flaw = number + 1, "text interrupts the rows"
            return
        if rows and not looks_numeric(cells[0]) and (gap or _SUM.fullmatch(cells[0])):
            table.flaw = number + 1, "this may be a row, or a sum or remark below the rows"
        is_ruled_throughout |= ruled and len(rows) == 1
        if ruled and not is_ruled_throughout:
            table.flaw = number + 1, "this may be a row, or a sum below the rule"
        rows.append(Row(number, cells))
        gap = ruled = False


def _is_row(cells: list[str], model: list[str], place: int) -> bool:
    """The wanted cell is not asked about, so that a failure in it is reported and not skipped."""
    if len(cells) != len(model):
        return False
    others = [i for i, each in enumerate(model) if looks_numeric(each) and i != place] or [place]
    return all(looks_numeric(cells[i]) or (i and not cells[i]) for i in others)


def _is_broken_row(cells: list[str], model: list[str]) -> bool:
    if looks_numeric(model[0]) and not looks_numeric(cells[0]):
        return False
    numbers = sum(map(looks_numeric, cells))
    is_named = not looks_numeric(model[0]) and not _SUM.fullmatch(cells[0])
    return numbers >= len(cells) / 2 or (is_named and len(cells) == len(model) and numbers > 0)


def _goes_on(lines: list[str], start: int, table: Table, gap: bool) -> bool:
    """Tell whether rows follow some text, without a heading that would make them another table."""
    model, above = table.rows[0].cells, list[str]()
    for line in lines[start:]:
        if _RULE.fullmatch(line):
            continue
        cells = [each.text for each in _row_cells(line, table.delimiter, len(model))]
        if _ZONE.match(line) or line.split() == lines[table.heading].split():
            return False
        if _is_row(cells, model, table.place) and looks_numeric(cells[table.place]):
            is_headed = len(above) > 1 and not any(map(looks_numeric, above))
            step = _step(table.rows[-1].cells[0], cells[0])
            return not is_headed or (step is not None and step > 0 and (not gap or step == 1))
        if sum(map(looks_numeric, cells)) == len(cells) > 1:
            return False  # numbers of another layout
        above = cells
    return False


def _step(last: str, following: str) -> float | None:
    try:
        return parse(following) - parse(last)
    except NumberError:
        return None


def _joined(lines: list[str], tables: list[Table]) -> list[Table]:
    """Join a table to the one before, if it repeats that heading and its first column runs on."""
    joined = tables[:1]
    for table in tables[1:]:
        last = joined[-1]
        has_rows = last.rows and table.rows
        step = _step(last.rows[-1].cells[0], table.rows[0].cells[0]) if has_rows else None
        is_repeated = lines[last.heading].split() == lines[table.heading].split()
        if step is not None and step > 0 and is_repeated:
            between = lines[last.rows[-1].line + 1 : table.heading + 1]
            is_bare = all(map(_RULE.fullmatch, between[:-1]))
            if any(map(_PAGE.search, between)) or (is_bare and step == 1):
                last.rows, last.flaw = last.rows + table.rows, last.flaw or table.flaw
                continue
        joined.append(table)
    return joined


def _variables_line(lines: list[str], number: int) -> int | None:
    """Return the line of Tecplot's VARIABLES that this one is, or continues."""
    while number > 0 and re.fullmatch(r'(?:[\s,]*"[^"]*")+[\s,\\]*', lines[number]):
        number -= 1
    return number if re.match(r"(?i)\s*VARIABLES\s*=", lines[number]) else None


def _zones(lines: list[str], first: int, name: str, fold: Callable[[str], str]) -> list[Table]:
    last = first
    while last + 1 < len(lines) and lines[last + 1].lstrip(" ,\t").startswith('"'):
        last += 1
    listed = " ".join(lines[first : last + 1]).partition("=")[2]
    names = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,"\\]+)', listed)]
    if not (places := _places(names, name, fold)):
        return []
    tables = [Table(first, LOOSE, places[0])]
    for number in range(last + 1, len(lines)):
        line, table = lines[number], tables[-1]
        if re.match(r"(?i)\s*VARIABLES\s*=", line):
            break
        if _ZONE.match(line) and (table.rows or table.heading != first):
            tables.append(table := Table(number, LOOSE, places[0]))
        if _ZONE.match(line):
            table.heading = number
        cells = [each.text for each in cells_of(line, LOOSE)]
        if re.search(r"(?i)(?:DATAPACKING|\bF)\s*=\s*(?:FE)?BLOCK", line):
            table.flaw = number + 1, "the zone lists one variable after another, not rows"
        elif cells and not (_ZONE.match(line) or _SETTING.match(line) or _COMMENT.match(line)):
            table.rows.append(Row(number, cells))
            if len(cells) != len(names) or len(places) > 1:
                table.flaw = table.flaw or (
                    number + 1,
                    f"the row's {len(cells)} cells do not match the variables",
                )
    return tables
