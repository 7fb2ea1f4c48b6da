"""Tables of text as spreadsheets save them, in any common encoding, delimiter and number format."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..core.errors import OptaError

_DELIMITERS = ",;\t| "
_LONGEST_TITLE_LINES = 50
# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_GROUPED = r"[+-]?[1-9]\d{0,2}(?:[%s' ’]\d{3})+(?:[%s]\d*)?"
_PLAIN = r"[+-]?(?:\d+(?:[%s]\d*)?|[%s]\d+)(?:[eE][+-]?\d+)?"
_NUMBERS = {
    mark: re.compile(f"{_GROUPED % (other, mark)}|{_PLAIN % (mark, mark)}")
    for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    line: int
    cells: list[str]


class TextTable(NamedTuple):
    """Every row has a cell for each of `columns`. Cells are trimmed."""

    file: str
    columns: list[str]
    rows: list[Row]
    delimiter: str

    def place(self, row: Row) -> str:
        return f"Line {row.line} of {self.file}"

    def error(self, row: Row, problem: str) -> OptaError:
        return OptaError(f"{self.place(row)} {problem}.")

    def numbers(self, columns: Sequence[int], largest: float = math.inf) -> list[list[float]]:
        """Those columns of each row. One decimal mark must fit them all.

        `largest` can rule out a reading: a latitude of 12,345 is not twelve thousand.
        """
        cells = [(row, column) for row in self.rows for column in columns]
        readings = {mark: [_number(row.cells[at], mark) for row, at in cells] for mark in ".,"}
        fitting = [values for values in readings.values() if not any(map(math.isnan, values))]
        if not fitting:
            values = min(readings.values(), key=lambda values: sum(map(math.isnan, values)))
            row, at = next(cell for cell, value in zip(cells, values) if math.isnan(value))
            raise self.error(
                row,
                f"has {row.cells[at][:40]!r} for {self.columns[at]}, "
                "which is not a number written like the others",
            )
        fitting = [
            values for values in fitting if all(abs(v) <= largest for v in values)
        ] or fitting
        for (row, at), one, other in zip(cells, fitting[0], fitting[-1]):
            # Semicolons come from countries where a point may group thousands.
            if one != other and ("," in row.cells[at] or self.delimiter == ";"):
                raise self.error(
                    row,
                    f"has '{row.cells[at]}', which may mean {one:g} or {other:g}; "
                    "save numbers with no thousands separator, or with a fourth decimal",
                )
        return [fitting[0][at : at + len(columns)] for at in range(0, len(cells), len(columns))]

    def text(self, row: Row, column: int) -> str:
        cell = row.cells[column]
        if re.search("[\udc80-\udcff]", cell):
            raise self.error(row, "has text in an unknown code page; save the file as CSV UTF-8")
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        return re.sub(r"^'(?=[=+\-@])", "", cell)


def read_table(path: Path, is_header: Callable[[list[str]], bool]) -> TextTable | None:
    """The table under the first line that `is_header` accepts, with whichever delimiter."""
    try:
        text = _decoded(path.read_bytes())
        start = "".join(text.splitlines(keepends=True)[:_LONGEST_TITLE_LINES])
        for delimiter in _DELIMITERS:
            # Line by line, so that a stray quote in a title cannot swallow the header.
            for skipped, line in enumerate(io.StringIO(start, newline="")):
                if any(is_header(row.cells) for row in _rows([line], delimiter, 0, strict=False)):
                    lines = list(io.StringIO(text, newline=""))[skipped:]
                    return table_under_header(
                        str(path), _rows(lines, delimiter, skipped), delimiter
                    )
    except OSError as error:
        raise OptaError(f"Cannot read {path}: {error.strerror}.") from error
    except (UnicodeError, csv.Error) as error:
        raise OptaError(f"{path} is damaged or is not CSV: {error}.") from error
    return None


def _decoded(content: bytes) -> str:
    encoding = next((name for marks, name in _MARKS if content.startswith(marks)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 10:
        little_endian = content[1:200:2].count(0) > content[:200:2].count(0)
        encoding = "utf-16-le" if little_endian else "utf-16-be"
    # Other code pages agree with UTF-8 on digits, so they matter only once a name is read.
    text = content.decode(encoding) if encoding else content.decode("utf-8", "surrogateescape")
    return re.sub("[\ufeff\0\x1a]", "", text)


def _rows(lines: Iterable[str], delimiter: str, skipped: int, strict: bool = True) -> Iterator[Row]:
    # Quotes may be followed by padding, which the strict reader would refuse.
    padded = re.compile(f'" +(?=[{delimiter}\r\n]|$)' if delimiter != " " else '" +$')
    trimmed = (padded.sub('"', line) for line in lines)
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=strict)
    for cells in reader:
        yield Row(skipped + reader.line_num, [cell.strip() for cell in cells])


def table_under_header(file: str, rows: Iterator[Row], delimiter: str) -> TextTable:
    """The first row is the header. Empty rows, comments and repeated headers are left out."""
    header = next(rows).cells
    table = TextTable(file, header, [], delimiter)
    for row in rows:
        if any(row.cells[len(header) :]):
            raise table.error(
                row,
                f"has {len(row.cells)} values under {len(header)} column names; "
                f"put quotes round values that hold {delimiter!r}",
            )
        comment = any(row.cells) and row.cells[0].startswith("#") and not any(row.cells[1:])
        if any(row.cells) and row.cells != header and not comment:
            table.rows.append(Row(row.line, (row.cells + [""] * len(header))[: len(header)]))
    return table


def _number(cell: str, decimal_mark: str) -> float:
    """NaN where the cell is no finite number with that decimal mark."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip("'°")
    if not _NUMBERS[decimal_mark].fullmatch(text):
        return math.nan
    value = float(re.sub(rf"[^\deE+\-{decimal_mark}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else math.nan
