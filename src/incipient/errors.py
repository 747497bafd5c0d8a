"""How the library reports what is wrong."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path
from types import FrameType, ModuleType


class InputError(ValueError):
    """Data, a file or a setting that cannot be used. The message names the cause.

    Examples
    --------
    >>> import incipient as inc
    >>> inc.Telemetry([[7.4, 9.0]], channels=["vbat"])
    Traceback (most recent call last):
    incipient.errors.InputError: 1 channel names were given for 2 columns
    """


class InputWarning(UserWarning):
    """The work went on, but something about the data or the settings deserves a look.

    Examples
    --------
    A script can make every such warning stop it:

    >>> import incipient as inc
    >>> with warnings.catch_warnings(action="error", category=InputWarning):
    ...     inc.DecomposedKL(window=100).fit(inc.simulate.small_satellite(orbits=1))
    Traceback (most recent call last):
    incipient.errors.InputWarning: ...
    """


_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's messages in a list instead of issuing them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Issue an `InputWarning` that points at the caller's own line, outside this package."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    package = str(Path(__file__).parent)
    frame: FrameType | None = currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra: install incipient[{extra}]"
        ) from error
