"""Files read whole."""

from collections.abc import Iterable, Sequence

import numpy as np

from incipient._text import listed
from incipient._types import PathLike
from incipient.errors import InputError
from incipient.io.layout.base import Layout, Piece
from incipient.io.layout.choice import lay_out
from incipient.io.layout.keys import missed_keys, with_keys
from incipient.io.merge import Merger, channel_names
from incipient.io.options import Options, option, too_large
from incipient.io.paths import as_paths, list_files
from incipient.io.tables.base import Findings, NoRowsError
from incipient.io.tables.formats import Part, list_parts
from incipient.telemetry.series import Telemetry

Names = str | Iterable[str]


def read(
    source: PathLike | Iterable[PathLike],
    *,
    channels: Names | None = None,
    ignore: Names | None = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header_line: int | None = None,
    units_line: int | None = None,
    data_line: int | None = None,
    sheet: Names | None = None,
    transpose: bool = False,
    layout: str | None = None,
    name_column: Names | None = None,
    value_column: str | None = None,
    key_column: Names | bool | None = None,
    quality_column: Names | bool | None = None,
    good_quality: str | int | Iterable[str | int] = (),
    time_column: Names | bool | None = None,
    time_format: str | None = None,
    epoch: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    enumerations: Names = (),
    hexadecimal: Names = (),
    missing: str | float | Iterable[str | float] = (),
    bad_cells: str = "error",
    short_rows: str | None = None,
    conflicts: str | None = None,
    max_size: int | None = None,
    xtce: PathLike | None = None,
) -> Telemetry:
    """Read telemetry as a ground system exported it.

    Text tables (also in gzip, bzip2, xz or zip), Parquet, .npy and .xlsx are told by their content.
    Rows come back in time order, with rows of one time merged and NaN where a channel has no value.
    Every keyword that is None is guessed; `incipient inspect` shows the guesses.

    Parameters
    ----------
    source : path, or several paths to read as one series
        A folder stands for the files in it.
    channels, ignore : names
        The only channels to read, in this order, and those to leave out. Cells of other columns
        are not looked at. Without a header, channels are called "0", "1", ...
    encoding : str
        Without it: UTF-8, UTF-16 or UTF-32, or else cp1252.
    separator : one character, "tab" or "whitespace"
    decimal, thousands : str
        The marks in numbers. `thousands=""` allows no grouping.
    header_line, units_line, data_line : int
        The lines, counted from 1, of the names, the units and the first data. 0 means none.
    sheet : names, or "all"
        The worksheets of an .xlsx file. Several are read as several files are.
    transpose : bool
        Each row of the file is a channel. This is never guessed.
    layout : "wide" or "long"
        A column for each channel, or one value a row.
    name_column, value_column : names
        The columns of a long table. Several name columns are joined with dots.
    key_column : names, or False for none
        The columns, or folders such as sat=a, that tell series apart. Their cells lead the names
        of the channels, as in "a.vbat".
    quality_column : names, or False for none
        The columns that mark values as invalid, which makes them missing.
    good_quality : texts or numbers
        The cells of such a column that mean a valid value. Every other filled cell means invalid.
    time_column : names, or False for none
        One column; a date and a time of day; the fields from year to second; a GPS week and
        second; or a whole time for each channel.
    time_format : str
        A `strptime` pattern, "iso", "unix", "unix-s", "unix-ms", "unix-us", "unix-ns", "gps"
        (seconds), "mjd", "jd", "excel", "matlab", "elapsed" (seconds), or "elapsed-" and one of
        "ns", "us", "ms", "min", "h" and "d".
    epoch : str
        What a count of time starts from: a date, "unix", "gps", "tai" (1958) or "j2000". The last
        three count leap seconds too.
    timezone : str
        The zone of times that have no offset, such as "Europe/Berlin". UTC without it.
    day_first : bool
        Whether 01/02/2024 is in February.
    enumerations : names
        Channels whose cells are all labels, even those that look like numbers.
    hexadecimal : names
        Channels whose cells are hexadecimal without `0x`, such as 06EA.
    missing : texts or numbers
        Further cells that mean no value, such as -999.
    bad_cells : "error" or "missing"
        What becomes of a cell that cannot be read. "missing" warns with their number.
    short_rows : "pad", "skip" or "error"
        What becomes of a row with fewer cells than the header.
    conflicts : "last", "first", "keep" or "error"
        Which of two values of a channel for one time stays: by default the last, with a warning.
        "keep" sorts the rows and merges none.
    max_size : int
        The most bytes that a file may unpack to and that the values may take.
    xtce : path
        The definition of raw CCSDS packets, which needs the extra `packets`. `time_column` then
        names the fields of their time, each with its span if need be, as in "FINE [20 us]".

    Returns
    -------
    Telemetry

    Raises
    ------
    InputError
        With the file, line and column where a cell is the cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pass.csv")
    ...     _ = path.write_text("time;vbat [V]\\n2024-03-10 09:53;7,41\\n2024-03-10 09:54;7,43\\n")
    ...     telemetry = read(path)
    >>> telemetry.channels, telemetry.values.tolist()
    (['vbat [V]'], [[7.41], [7.43]])
    """
    given = dict(locals())
    return read_described(given.pop("source"), Options.of(**given))[0]


def read_described(
    source: PathLike | Iterable[PathLike], options: Options
) -> tuple[Telemetry, list[Findings]]:
    """What `read` gives, and the findings in each file."""
    paths = [file for path in as_paths(source) for file in list_files(path)]
    return read_parts(list_parts(paths, options), options)


def read_parts(parts: Sequence[Part], options: Options) -> tuple[Telemetry, list[Findings]]:
    """As `read_described`. Rows that prove to be of several series are read again, kept apart."""
    guessed: list[str] = []
    while True:
        together = Findings(_called(parts))
        layouts, read_ = _read_pieces(parts, options, together)
        findings = [layout.table.findings for layout in layouts]
        together = findings[0] if len(parts) == 1 else together
        pieces = [piece for part in read_ for piece in part]
        _check_alike(layouts, read_)
        drop_restarting_time(layouts, pieces, together)
        names = choose_channels(channel_names(pieces), layouts, options, together)
        merger = Merger(options, together)
        telemetry = merger.join(pieces, names, strict=False)
        if not (missed := missed_keys(layouts, read_, together.mixed)):
            break
        guessed += missed.keys * missed.guessed
        options = with_keys(options, layouts[0], missed.keys)
    merger.check_conflicts()
    if guessed:
        together.remark(
            f"its rows are of several series, which were told apart by {listed(guessed)}; set "
            f"{option('key_column')} to confirm it, or to 'none'"
        )
    for layout, part in zip(layouts, read_, strict=True):
        if not layout.table.named and layout.relative is None and not options.transpose:
            layout.table.doubt_shape(sum(piece.rows for piece in part))
    findings += [together] * (len(parts) > 1)
    for found_in_file in findings:
        found_in_file.warn()
    return telemetry, findings


def _called(parts: Sequence[Part]) -> str:
    paths = list(dict.fromkeys(part.path for part in parts))
    return (
        str(parts[0]) if len(parts) == 1 else str(paths[0]) if len(paths) == 1 else listed(paths, 3)
    )


def _read_pieces(
    parts: Sequence[Part], options: Options, together: Findings
) -> tuple[list[Layout], list[list[Piece]]]:
    """The layout and the pieces of each table that has rows."""
    layouts, tables, cells = [], [], 0
    for part in parts:
        try:
            layout, pieces = lay_out(part.open(options)), []
            for _, block in layout.pieces():
                pieces += block
                cells += sum(piece.rows * len(piece.columns) for piece in block)
                if 8 * cells > options.size_limit():
                    raise too_large(f"the values of {together.source} take", options.size_limit())
            layout.check_rows()
        except NoRowsError:
            if len(parts) == 1:
                raise
            together.trouble(
                "{count} file(s) without data were skipped, such as {example}", 1, str(part)
            )
        else:
            layouts.append(layout)
            tables.append(pieces)
    if not layouts:
        raise InputError(f"none of {together.source} has rows of data")
    return layouts, tables


def _check_alike(layouts: Sequence[Layout], parts: Sequence[Sequence[Piece]]) -> None:
    """Refuse files that cannot be one series."""
    first, names = layouts[0], set(channel_names(parts[0]))
    for layout, pieces in zip(layouts[1:], parts[1:], strict=True):
        sources = f"{first.table.source} and {layout.table.source} cannot be one series"
        clocks = [first.relative, layout.relative]
        if clocks[0] != clocks[1]:
            raise InputError(
                f"{sources}: only one of them has {'times' if None in clocks else 'dates'}"
            )
        by_position = not all(one.table.named or one.by_rows for one in (first, layout))
        if (by_position or first.relative is None) and (odd := names ^ set(channel_names(pieces))):
            raise InputError(f"{sources}: only one of them has {listed(sorted(odd))}")


def drop_restarting_time(
    layouts: Sequence[Layout], pieces: Sequence[Piece], findings: Findings
) -> None:
    """Sorting by a clock that starts again, at midnight or with each run, would shuffle rows."""
    if not all(layout.relative and layout.has_one_clock for layout in layouts):
        return
    steps = np.diff(np.concatenate([piece.time for piece in pieces if piece.time is not None]))
    if (steps < 0).any() and ((steps > 0).any() or layouts[0].table.keeps_rows):
        for piece in pieces:
            piece.time = None
        findings.facts["time"] = "none: the clock has no date, and starts again"
        findings.remark(
            "the time has no date and starts again, so the rows were kept in their order, "
            "without times"
        )


def choose_channels(
    found: list[str], layouts: Sequence[Layout], options: Options, findings: Findings
) -> list[str]:
    """The channels to return, of those `found`."""
    offered = [name for layout in layouts for name in layout.offered]
    families: dict[str, dict[str, None]] = {}
    for layout in layouts:
        for name, members in layout.families.items():
            families.setdefault(name, {}).update(members)
    known = {*offered, *families, *(name for layout in layouts for name in layout.table.names)}
    if options.channels is None:
        for keyword, names in (("ignore", options.ignore), ("enumerations", options.enumerations)):
            if unknown := [name for name in names if name not in known]:
                hint = _comma_hint(unknown, known)
                findings.remark(
                    f"{option(keyword)} names {listed(unknown)}, which is not there{hint}"
                )
    else:
        timing = {
            one.table.names[i]
            for one in layouts
            if one.clock and one.table.named
            for i in one.clock.columns
        }
        wanted = [name for name in options.channels if options.wants(name) and name not in timing]
        present = set(found)
        # A name that is no channel's may stand for the members of an aggregate, or for each series.
        each = (
            [m for m in families.get(n, ()) if m in present and n not in present] or [n]
            for n in wanted
        )
        wanted = list(dict.fromkeys(name for names in each for name in names))
        if absent := [name for name in wanted if name not in present]:
            has = listed(dict.fromkeys(name for name in offered if name not in timing))
            has += _comma_hint(absent, known)
            raise InputError(f"{findings.source} has no channel {listed(absent)}; it has {has}")
        found = wanted
    if not found:
        raise InputError(
            f"{findings.source} has no channels to read among {listed(layouts[0].table.names)}"
        )
    return found


def _comma_hint(absent: Sequence[str], known: Iterable[str]) -> str:
    """Advice for a name that a list on the command line has split."""
    split = sorted(n for n in known if "," in n and {*map(str.strip, n.split(","))} & {*absent})
    return (
        f"; a name with a comma needs double quotes of its own: '\"{split[0]}\"'" if split else ""
    )
