"""Writing a file so that a failure leaves no half of it, and harms no existing one."""

from __future__ import annotations

import io
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import GeosarError, InputError

PathLike = str | os.PathLike[str]
PathOrFile = PathLike | BinaryIO


def name_of(target: PathOrFile) -> str:
    """For a message."""
    name = target if isinstance(target, (str, os.PathLike)) else getattr(target, "name", None)
    return repr(Path(name).name if isinstance(name, (str, os.PathLike)) else "<file object>")


@contextmanager
def replacing(target: PathOrFile) -> Iterator[BinaryIO]:
    """A file that takes the place of a path once it is complete, or is then written to an open file."""
    try:
        with _drafted(target) if isinstance(target, (str, os.PathLike)) else _buffered(target) as file:
            yield file
    except OSError as error:
        raise GeosarError(f"Cannot write {str(target)!r}: {error.strerror or error}.") from error


@contextmanager
def replacing_by_name(path: PathLike) -> Iterator[Path]:
    """The same, for a library that opens its own files."""
    try:
        with _draft_of(path) as draft:
            yield draft
    except OSError as error:
        raise GeosarError(f"Cannot write {str(path)!r}: {error.strerror or error}.") from error


@contextmanager
def _buffered(target: BinaryIO) -> Iterator[BinaryIO]:
    if isinstance(target, io.TextIOBase) or not hasattr(target, "write") or getattr(target, "closed", False):
        raise InputError(f"Give a path, or a file that is open with 'wb', not {target!r:.80}.")
    yield (buffer := io.BytesIO())
    target.write(buffer.getvalue())


@contextmanager
def _drafted(path: PathLike) -> Iterator[BinaryIO]:
    with _draft_of(path) as draft, draft.open("wb") as file:
        yield file


@contextmanager
def _draft_of(path: PathLike) -> Iterator[Path]:
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft, old = target.parent / f".{uuid.uuid4().hex}.part", target.stat() if target.exists() else None
    # The draft of an existing file is private until it has that file's owner and permissions.
    mode = 0o666 if old is None else 0o600
    try:
        draft.touch(mode, exist_ok=False)
        yield draft
        if old is not None:
            _inherit(draft, old)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _inherit(draft: Path, old: os.stat_result) -> None:
    """Where the group cannot be kept, another group does not get its rights."""
    for owner in (old.st_uid, -1) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, owner, old.st_gid)
    mode = stat.S_IMODE(old.st_mode)
    with suppress(OSError):  # some file systems have no permissions
        draft.chmod(mode if draft.stat().st_gid == old.st_gid else mode & ~stat.S_IRWXG)
