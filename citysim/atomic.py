"""Writing a file so that it appears whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_SUFFIX = ".partial"


@contextmanager
def atomic_path(path: Path, *, overwrite: bool = True) -> Iterator[Path]:
    """An empty file to write to, which becomes `path` if the block ends without an error.

    Without `overwrite`, raises FileExistsError if `path` exists by then.
    """
    partial = path.with_name(f".{path.name[:64]}.{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    partial.touch(exist_ok=False)  # unlike tempfile's, it has the user's usual permissions
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if not overwrite:
            path.touch(exist_ok=False)  # claims the name, on file systems without links too
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
