"""The exports of particular systems. To add one, write its module and list it here.

A module has `recognise`, which is given either the first lines of a text file or the names of a
table's columns, and returns a `Dialect` or None.
"""

from collections.abc import Sequence

from incipient.io.dialects import campbell, cosmos, fprime, influx, labview, yamcs
from incipient.io.dialects.base import Dialect

_BY_LINES = (campbell, fprime, labview)
_BY_NAMES = (cosmos, influx, yamcs)
PLAIN = Dialect()


def dialect_of_lines(lines: Sequence[str]) -> Dialect:
    return next(filter(None, (system.recognise(lines) for system in _BY_LINES)), PLAIN)


def dialect_of_names(names: Sequence[str]) -> Dialect:
    return next(filter(None, (system.recognise(names) for system in _BY_NAMES)), PLAIN)
