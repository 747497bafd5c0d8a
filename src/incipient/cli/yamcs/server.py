"""The flags that name a Yamcs server, and its refusals as errors of one line."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from incipient.errors import InputError, import_extra


def server_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command receives `url` and `instance`."""
    for flag, text in (("instance", "Its instance."), ("url", "The server: http://HOST:PORT.")):
        variable = f"YAMCS_{flag.upper()}"
        option = click.option(
            f"--{flag}", required=True, envvar=variable, show_envvar=True, help=text
        )
        command = option(command)
    return command


@contextmanager
def refusals_explained() -> Iterator[None]:
    import incipient.integrations.yamcs  # noqa: F401 (before the client, which slows protobuf down)

    yamcs = import_extra("yamcs.client", "yamcs", "the Yamcs adapter")
    # The client's own log repeats what the adapter's says, with whole HTTP responses.
    logger, silent = logging.getLogger("yamcs-client"), logging.NullHandler()
    logger.addHandler(silent)
    try:
        yield
    except yamcs.Unauthorized:
        raise InputError(
            "Yamcs refuses the login: check YAMCS_USERNAME and YAMCS_PASSWORD, or YAMCS_API_KEY"
        ) from None
    except yamcs.YamcsError as error:
        raise InputError(f"Yamcs: {error}") from None
    finally:
        logger.removeHandler(silent)
