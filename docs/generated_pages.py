"""A MkDocs hook that makes the front page from the README, and the reference from docstrings."""

import importlib
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PACKAGES = ("evaluation", "report", "trend", "segments", "simulate", "integrations.yamcs")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        "index.md": (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "]("),
        "LICENSE": (ROOT / "LICENSE").read_text(encoding="utf-8"),
        "reference.md": reference(),
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def reference() -> str:
    parts, shown = ["# Reference from the docstrings"], set()
    for package in ("incipient", *(f"incipient.{name}" for name in PACKAGES)):
        module = importlib.import_module(package)
        names = [name for name in module.__all__ if id(getattr(module, name)) not in shown]
        shown |= {id(getattr(module, name)) for name in names}
        paths = [f"{package}.{name}" for name in names]
        if package == "incipient":  # it has the methods of every detector
            paths.insert(0, "incipient.detectors.base.Detector")
        parts.append(f"## {package}")
        parts += [f"::: {path}\n    options: {{heading_level: 3}}" for path in paths]
    return "\n\n".join(parts)
