"""The cells of one line as values, by the spellings, marks and units that serve files.

Files are converted a column at a time, which would take far too long for a single line.
"""

import math
import re
from typing import Any

import numpy as np

from incipient.errors import InputError
from incipient.io.cells.channel import as_label
from incipient.io.cells.hexadecimal import DIGITS
from incipient.io.cells.spelling import NONE, Kind, Marks, spell, trim
from incipient.io.cells.units import common_unit, rescale
from incipient.io.options import Options, option
from incipient.io.raw import parse_cell
from incipient.io.tables.base import quoted
from incipient.telemetry.schema import Schema

_DECIMAL_COMMA, _GROUPED = re.compile(r"[-+]?[\d.]+,\d+"), re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


class Cells:
    """The model says which channels hold labels, and in which unit the others are."""

    def __init__(self, schema: Schema, options: Options) -> None:
        self._schema, self._options = schema, options
        self._marks = Marks(options.decimal, options.thousands)
        self._units = dict(schema.units)
        self._sentinels = options.sentinels
        self._separator = ""

    def values(self, cells: dict[str, Any], separator: str) -> dict[str, Any]:
        """Raises `InputError` for a cell that cannot be read."""
        self._separator = separator
        if separator == ";" and not self._marks.decimal:
            self._check_marks(cells)
        return {name: self._value(name, cell) for name, cell in cells.items()}

    def _check_marks(self, named: dict[str, Any]) -> None:
        """Beside 7,41, a cell 1.528 is more likely a thousand and a half than one and a half."""
        cells = [cell or "" for name, cell in named.items() if name not in self._schema.labels]
        grouped = next(filter(_GROUPED.fullmatch, cells), None)
        if grouped and any(map(_DECIMAL_COMMA.fullmatch, cells)):
            raise InputError(
                f"the point in {quoted(grouped)} may group thousands; set {option('thousands')}"
            )

    def _value(self, channel: str, cell: Any) -> float | str | None:
        if isinstance(cell, list | dict):
            raise InputError(f"{channel!r} must be one value")
        if not isinstance(cell, str):
            return None if cell in self._sentinels else cell
        cell = trim(cell)
        if not cell or cell in self._options.missing:
            return None
        if channel in self._schema.labels:
            return None if spell(cell).kind is Kind.MISSING else as_label(cell)
        try:
            number = self._number(channel, cell)
        except InputError as error:
            if self._options.bad_cells == "missing":
                return None
            raise InputError(f"{channel!r}: {error}") from None
        return None if number in self._sentinels else number

    def _number(self, channel: str, cell: str) -> float:
        if channel in self._options.hexadecimal:
            if not DIGITS.fullmatch(cell):
                raise InputError(f"{quoted(cell)} is not hexadecimal")
            return float(int(cell, 16))
        if self._marks.decimal != "," and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if cell.lower() == NONE:
            return math.nan
        # Unless it is given, the mark is judged cell by cell: one damaged line must not settle it.
        marks = Marks(self._marks.decimal, self._marks.thousands)
        digits = spell(cell).digits
        if digits and not marks.decimal and "," in marks.learn([(digits, 1)]):
            if self._separator != ";":
                raise InputError(
                    f"the comma in {quoted(cell)} is unclear; set {option('decimal')} "
                    f"or {option('thousands')}"
                )
            marks.decimal = ","
        number, unit = parse_cell(cell, decimal=marks.decimal or ".", thousands=marks.thousands)
        if isinstance(number, str):
            advice = f"; if it is hexadecimal, set {option('hexadecimal')}"
            raise InputError(
                f"{quoted(cell)} is not a number{advice * bool(DIGITS.fullmatch(cell))}"
            )
        if not unit:
            return number
        usual = self._units.setdefault(channel, unit)
        if common_unit(unit, usual) is None:
            raise InputError(f"{quoted(cell)} is not in {usual!r}")
        return float(rescale(np.array(number), unit, usual))
