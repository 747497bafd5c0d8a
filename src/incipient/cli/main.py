"""The `incipient` command: finds the subcommand, and turns failures into one line."""

import gc
import importlib
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from incipient import __version__
from incipient.cli.terminal import discard_output, report
from incipient.errors import InputError, InputWarning

# The summaries stand here so that --help imports none of the commands.
_COMMANDS = {
    "demo": "Simulate a small satellite with a fault, and catch it.",
    "inspect": "Show what is recognised in a telemetry file.",
    "scan": "Find the events in an archive, with no model.",
    "fit": "Learn nominal behaviour and save it as a model.",
    "score": "Score telemetry files against a model.",
    "label": "Teach a model the events that you have reviewed.",
    "watch": "Score a live feed on standard input.",
    "yamcs": "Learn from a Yamcs server's archive, and watch its telemetry.",
    "trend": "Say which channels drift, and when each will reach its limits.",
    "evaluate": "Compare a model's alarms with labels.",
    "train": "Train a classifier on labelled segments.",
    "classify": "Classify segments with a trained classifier.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"incipient.cli.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # which click would turn into status 1, here the sign of an alarm
            discard_output()
            return 0

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="incipient")
def _incipient() -> None:
    """Find satellite faults early, while every channel is still inside its limits.

    Exit status: 0 done, 1 alarm under --fail-on-alarm, 2 bad usage or input.
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    report("warning", message)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            status = _incipient.main(arguments, "incipient", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.ClickException as error:
        report("error", " ".join(error.format_message().split()))
    except (click.Abort, KeyboardInterrupt):
        return 130
    except BrokenPipeError:
        discard_output()
        return 0
    except (InputError, OSError) as error:
        report("error", error)
    except MemoryError:
        report("error", "out of memory")
    return 2


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        # A channel name that the terminal cannot encode must not end the run.
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    # Imports make many objects and no garbage, and at the exit none is worth collecting.
    gc.set_threshold(50_000)
    status = run()
    gc.freeze()
    sys.exit(status)
