"""Finds out before a long job whether its results can be written."""

import os
import stat
import tempfile
from collections.abc import Iterable
from pathlib import Path

from citysim.errors import CitysimError


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is unwritable, an input, or given twice. Changes no file."""
    taken = {_identity(path): f"it would overwrite the input {path}" for path in inputs}
    for path in outputs:
        cause = taken.get(_identity(path)) or _obstacle(path)
        if cause:
            raise CitysimError(f"Cannot write {path}: {cause}. Choose another path.")
        # A device such as /dev/null can take any number of outputs.
        if not path.is_char_device():
            taken[_identity(path)] = "another output goes to the same file"


def _identity(path: Path) -> object:
    """The same for every name of a file, links and letter case included."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _obstacle(path: Path) -> str:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            return "it is a folder"
        return "" if os.access(path, os.W_OK) else "it is read-only"
    except FileNotFoundError:
        folder = Path(os.path.realpath(path)).parent
    except OSError as error:
        return str(error.strerror).lower()
    if not folder.is_dir():
        return f"the folder {folder} does not exist"
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return f"no file can be made in {folder} ({str(error.strerror).lower()})"
    return ""
