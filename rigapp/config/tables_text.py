"""Delimited text as people and spreadsheets save it."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigapp.errors import RigError

MAX_TEXT_BYTES = 2**30
_WORD = re.compile(r"[^\W\d_]{2}|^[^\W\d_]|^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NO_INTEGER_PAIR = re.compile(r"-0,\d+|[-+]?\d+,0\d+(?:[eE][-+]?\d+)?")
_FRACTION = re.compile(r"(?<![\d.])\d+[.,]\d+(?![\d.])")
#: What programs write for a value that they lack.
_MISSING = re.compile(r"(?i:n/?a|null|none|missing)|#N/A|#[A-Z/0]+[!?]")
_SEPARATORS_ONLY = ' \t,;|"'
_TYPOGRAPHY = {0x2212: "-", 0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None, 0x1A: None}


@dataclass(frozen=True)
class Table:
    """Columns of equal length: numbers (NaN for an empty cell) or, if any cell is no number, text."""

    path: Path
    #: The header's names, or nothing without a header.
    names: tuple[str, ...]
    columns: tuple[NDArray[Any], ...]
    #: The line of the file on which each row stands.
    lines: Sequence[int] = ()

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return f"{self.path}, line {self.lines[row]}" if self.lines else f"{self.path}, row {row + 1}"

    def numbers(self) -> NDArray[np.float64]:
        """All columns as (row, column). Text is an error that names its line."""
        for column in self.columns:
            if column.dtype.kind in "US":
                row = next((row for row, cell in enumerate(column) if cell and not _is_number(cell)), 0)
                cell = str(column[row])
                grouped = re.fullmatch(r"[-+]?[\d.,' ]+", cell)
                remedy = "Use a decimal point and no thousands separator" if grouped else "Mend or remove it"
                raise RigError(f'{self.where(row)}: "{cell[:40]}" is not a number. {remedy}.')
        return np.column_stack(self.columns).astype(np.float64, copy=False)

    def take(self, indices: Sequence[int]) -> "Table":
        """The columns at these positions."""
        names = tuple(self.names[index] for index in indices) if self.names else ()
        return replace(self, names=names, columns=tuple(self.columns[index] for index in indices))

    def select(self, wanted: Sequence[str]) -> "Table":
        """The columns with these names, in any case, or these numbers, counted from 1."""
        known = {str(index + 1): index for index in range(len(self.columns))}
        known |= {name.casefold(): index for index, name in enumerate(self.names)}
        for name in wanted:
            if name.strip().casefold() not in known:
                choices = ", ".join(self.names[:40]) or f"1 to {len(self.columns)}"
                raise RigError(f'{self.path} has no column "{name}". Its columns are: {choices}.')
        return self.take([known[name.strip().casefold()] for name in wanted])


def read_table(path: Path | str) -> Table:
    """Read text separated by commas, semicolons, tabs, bars or spaces, in any encoding of `read_text`.

    A title, a header, comments, blank rows, empty columns and the row numbers that pandas and R add
    are set aside. A decimal comma is read where it can mean nothing else.
    """
    from rigapp.config.text import read_text  # It brings pydantic, which .npy files should not wait for.

    path = Path(path)
    text = read_text(path, max_bytes=MAX_TEXT_BYTES)
    lines = (text if text.isascii() else text.translate(_TYPOGRAPHY)).splitlines()
    numbers = [n for n, line in enumerate(lines, 1) if _is_row(line)]
    if not numbers:
        raise RigError(f"{path} holds no rows. Save the table again.")
    rows = [lines[n - 1] for n in numbers]
    try:
        delimiter = _delimiter(_sample(rows))
        start, width, names = _heading(rows, delimiter)
        if start == len(rows):
            raise RigError(f"{path} holds no rows of numbers. Is it the right file?")
        if start == 0 and numbers[0] > 1:  # numpy.savetxt writes its header as a comment.
            commented = _fields(lines[numbers[0] - 2].lstrip("#% "), delimiter)
            if len(commented) == width > 1 and not any(map(_is_number, commented)):
                names = commented
        table = Table(path, tuple(names), (), numbers[start:])
        if delimiter == "," and width == 2:
            _refuse_split_decimals(table, rows[start:], _fields(rows[start - 1], ",") if start else [])
        return _trimmed(replace(table, columns=_columns(table, rows[start:], delimiter, width)))
    except csv.Error as error:
        raise RigError(f"{path} is not a table ({error}). Save it as CSV.") from None


def _is_row(line: str) -> bool:
    if line[:1] in "#%`":
        return bool(_MISSING.match(line))
    return bool(line.strip(_SEPARATORS_ONLY)) or line == '""'  # That is NaN in a single column.


def _sample(rows: list[str]) -> list[str]:
    """Rows from the later half, where no title is."""
    return rows[len(rows) // 2 :: len(rows) // 100 + 1]


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return "_" not in cell


def _is_value(cell: str) -> bool:
    return _is_number(cell) or bool(_COMMA_NUMBER.fullmatch(cell))


def _delimiter(sample: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "q", row).strip(" ") for row in sample]
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in row for row in unquoted) > len(sample):
            spaced_decimals = delimiter == "," and all(
                len(row.split()) > 1 and all(map(_is_value, row.split())) for row in unquoted
            )
            return " " if spaced_decimals else delimiter
    return " "


def _fields(row: str, delimiter: str) -> list[str]:
    if '"' not in row:
        return row.split() if delimiter == " " else [cell.strip() for cell in row.split(delimiter)]
    row = row.strip() if delimiter == " " else row
    return [cell.strip() for cell in next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))]


def _heading(rows: list[str], delimiter: str) -> tuple[int, int, list[str]]:
    """The first row of data, the number of columns, and their names."""
    sample = [_fields(row, delimiter) for row in _sample(rows)]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    sample = [cells for cells in sample if len(cells) == width]
    numeric = [c for c in range(width) if 2 * sum(_is_value(cells[c]) for cells in sample) >= len(sample)]
    names: list[str] = []
    for start, row in enumerate(rows):
        cells = _fields(row, delimiter)
        if numeric and _is_data(cells, [cells[c] for c in numeric] if len(cells) == width else None, names):
            return start, width, names
        if len(cells) == width:
            names = cells
        elif width == 1:
            names = [row.strip().strip('"')]
        else:
            names = ["", *cells] if len(cells) == width - 1 > 1 else []
    return len(rows), width, names


def _is_data(cells: list[str], numeric: list[str] | None, names: list[str]) -> bool:
    """`numeric` has the cells that should be numbers, if the row is as wide as the rest.

    A faulty first row must be reported. Taken for a title, it would put every later step one early.
    """
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:  # The header of pandas.
        return False
    if not any(_WORD.search(cell) and not _is_value(cell) for cell in numeric or cells):
        return True
    if numeric is None:
        return False
    if any(_MISSING.fullmatch(cell) or (_is_value(cell) and _FRACTION.search(cell)) for cell in numeric):
        return True
    below_header = bool(names) and all(names)
    return below_header and any(_is_value(cell) or _FRACTION.search(cell) for cell in numeric)


def _refuse_split_decimals(table: Table, rows: list[str], heading: list[str]) -> None:
    """One column with decimal commas looks like two columns of integers."""
    rows = [row.strip() for row in rows[:2000]]
    if len(heading) == 2 or not all(
        _COMMA_NUMBER.fullmatch(row) or row.lstrip("-").isdigit() for row in rows
    ):
        return
    fractions = len(rows) > 1 and all(row.startswith("0,") and row != "0,0" for row in rows)
    for index, row in enumerate(rows):
        if fractions or _NO_INTEGER_PAIR.fullmatch(row):
            raise RigError(
                f'{table.where(index)}: "{row}" seems to have a decimal comma. Save with a decimal point or, '
                "if these are two columns, give them a header."
            )


def _columns(table: Table, rows: list[str], delimiter: str, width: int) -> tuple[NDArray[Any], ...]:
    with suppress(ValueError):
        plain = np.loadtxt(rows, delimiter=None if delimiter == " " else delimiter, comments=None, ndmin=2)
        if plain.shape[1] == width:
            return tuple(plain.T)
    cells = [_fields(row, delimiter) for row in rows]
    for index, row in enumerate(cells):
        if len(row) < width and not any(
            other[len(row) :] != [""] * (width - len(row)) for other in cells[:9]
        ):
            row += [""] * (width - len(row))
        if len(row) < width or any(row[width:]):
            raise RigError(
                f'{table.where(index)}: "{rows[index][:40]}" has {len(row)} cells where others '
                f"have {width}. Mend or remove the line, and look for a decimal comma."
            )
    columns = [[row[c] for row in cells] for c in range(width)]
    if _has_decimal_commas(table, columns):
        columns = [[c.replace(",", ".") if _is_value(c) else c for c in column] for column in columns]
    return tuple(
        np.array([float(cell or "nan") for cell in column])
        if all(not cell or _is_number(cell) for cell in column)
        else np.array(column)
        for column in columns
    )


def _has_decimal_commas(table: Table, columns: list[list[str]]) -> bool:
    cells = ((row, cell) for column in columns for row, cell in enumerate(column))
    commas = [(row, cell) for row, cell in cells if "," in cell and _COMMA_NUMBER.fullmatch(cell)]
    if not commas:
        return False
    points = any("." in cell and _is_number(cell) for column in columns for cell in column)
    if points or all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        row, cell = commas[0]
        raise RigError(
            f'{table.where(row)}: "{cell}" may have a decimal comma or a thousands separator. '
            "Save with a decimal point and without thousands separators."
        )
    return True


def _trimmed(table: Table) -> Table:
    """Without the columns that have no name and are empty or only count the rows."""
    empty = [values.dtype.kind == "f" and np.isnan(values).all() for values in table.columns]
    kept = [c for c in range(len(empty)) if not empty[c] or any(table.names[c : c + 1])]
    first = table.columns[0]
    unnamed = len(kept) > 1 and table.names[:1] in (("",), ("Unnamed: 0",))
    if unnamed and first.dtype.kind == "f" and (np.diff(first) == 1).all():
        kept = [c for c in kept if c]
    if not kept:
        raise RigError(f"{table.path} holds no numbers. Is it the right file?")
    return table.take(kept)
