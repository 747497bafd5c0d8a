"""`incipient yamcs`."""

import importlib

import click

_COMMANDS = ["fit", "watch"]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}").command


@click.group("yamcs", cls=_Commands)
def command() -> None:
    """Learn from the archive of a Yamcs server, and watch its telemetry.

    Credentials come from the environment: YAMCS_USERNAME and YAMCS_PASSWORD, or YAMCS_API_KEY.
    """
