"""Checks on the files that a command is given, made before it starts long work."""

from collections.abc import Iterable
from pathlib import Path

from incipient import store
from incipient._urls import Url
from incipient.detectors.saved import SavedDetector
from incipient.errors import InputError
from incipient.io.paths import files_below


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output.

    Among the inputs, a folder stands for the files in it.
    """
    taken = {file.resolve() for path in inputs for file in (path, *files_below(path))}
    for path in filter(None, outputs):
        if str(path) == "-":
            raise InputError("results cannot be written to '-': name a file")
        target = path.resolve()
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not isinstance(target, Url) and target.exists() and not target.is_file():
            continue
        if not isinstance(target, Url) and not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if target in taken:
            raise InputError(f"cannot write {path}: this command already reads or writes that file")
        taken.add(target)


def load_detector(path: Path, n_jobs: int = -1) -> SavedDetector:
    detector = store.load_for_scoring(path)
    if detector is None:
        raise InputError(f"{path} holds a classifier, not a detector: use 'incipient classify'")
    detector.n_jobs = n_jobs
    return detector
