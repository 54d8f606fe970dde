"""Output files, which are replaced whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from symruin.core.errors import InvalidParameter


def replace_file(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Write `data` (text as UTF-8) to `path`. On any failure, what was there before is untouched.

    A file that exists keeps its permissions, and a symbolic link keeps pointing to it.
    """
    try:
        _replace(Path(path), data.encode() if isinstance(data, str) else data)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InvalidParameter(
            f"Cannot write {os.fspath(path)!r} ({cause}); name a writable file in a folder that exists."
        ) from error


def _replace(path: Path, data: bytes) -> None:
    if path.exists() and not path.is_file():
        # A pipe or a device has no content to keep, and a file must not take its place.
        path.write_bytes(data)
        return
    target = Path(os.path.realpath(path))
    if target.exists():
        # A rename asks only the folder for permission, and would replace a read-only file.
        target.open("ab").close()
    draft = target.with_name(f".symruin-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
