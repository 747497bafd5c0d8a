"""The styles and scripts in `static/`."""

from importlib.resources import files


def static(*names: str) -> str:
    folder = files("incipient.report") / "static"
    return "\n".join((folder / name).read_text("utf-8") for name in names)
