from incipient._types import Bools, Floats, Ints

_Modes = tuple[Floats, Floats, Floats]
_Habits = tuple[Floats, Floats, Floats, Floats]

def expect(
    rows: Floats, modes: _Modes, threads: int, /
) -> tuple[float, Floats, Floats, Floats]: ...
def assign(rows: Floats, modes: _Modes, threads: int, /) -> tuple[Ints, Floats]: ...
def test(
    rows: Floats,
    start: Ints,
    stop: Ints,
    origin: int,
    modes: _Modes,
    habits: _Habits,
    threads: int,
    /,
) -> tuple[Ints, Floats, Floats, Floats, Floats, Ints]: ...
def blame(
    rows: Floats,
    start: Ints,
    stop: Ints,
    modes: _Modes,
    habits: _Habits,
    directions: Floats,
    mode: Ints | None,
    every_row: bool,
    threads: int,
    /,
) -> Floats: ...
def remove(
    rows: Floats,
    start: Ints,
    stop: Ints,
    modes: _Modes,
    habits: _Habits,
    shift: Floats,
    scatter: float,
    mode: Ints | None,
    guilty: Bools,
    threads: int,
    /,
) -> None: ...
def exp_and_log(x: Floats, /) -> tuple[Floats, Floats]: ...
