"""The zip that holds a model file's parts. No part is unpacked beyond the size that it declares."""

from __future__ import annotations

import io
import math
import os
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..arrays import Array
from ..errors import ModelFileError
from ..running import memory
from ..running.files import PathOrFile, name_of, replacing

_MANIFEST = "model.json"
_CHECKSUMS = "checksums.npy"  # of the arrays, which catch a changed one whatever its key; older files have none
_MOST_MEGABYTES = 16_000
_MOST_COMPRESSION = 200  # we write without any; this allows for a file that was zipped again
_BYTES_PER_JSON_BYTE = 30


def write_archive(target: PathOrFile, manifest: str, arrays: Sequence[Array]) -> None:
    with replacing(target) as file, zipfile.ZipFile(file, "w") as archive:

        def write(name: str, array: Array) -> int:
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)
            return archive.getinfo(name).CRC

        archive.writestr(zipfile.ZipInfo(_MANIFEST), manifest)
        write(_CHECKSUMS, np.array([write(f"{i}.npy", array) for i, array in enumerate(arrays)], dtype=np.int64))


class Archive:
    def __init__(self, parts: zipfile.ZipFile, name: str) -> None:
        self._parts, self._name = parts, name
        self._arrays: dict[int, Array] = {}

    def manifest(self) -> bytes:
        if _MANIFEST not in self._parts.namelist():
            raise ModelFileError(f"{self._name} is not a geosar model file.")
        size = self._parts.getinfo(_MANIFEST).file_size
        if _BYTES_PER_JSON_BYTE * size > memory.limit():
            raise _too_large(self._name, size)
        return self._content(_MANIFEST)

    def array(self, number: int) -> Array:
        """Each is read once, however often the file refers to it."""
        if number not in self._arrays:
            self._arrays[number] = self._array(f"{number}.npy")
        return self._arrays[number]

    def check_arrays(self) -> None:
        if _CHECKSUMS in self._parts.namelist():
            checksums = self._array(_CHECKSUMS)
            for number in self._arrays:
                if checksums[number] != self._parts.getinfo(f"{number}.npy").CRC:
                    raise ValueError(f"array {number} was changed after it was saved")

    def _content(self, name: str) -> bytes:
        member = self._parts.getinfo(name)
        # Python unpacks the other methods in full, whatever is asked for.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is packed by a method that geosar does not read")
        with self._parts.open(member) as file:
            return file.read(member.file_size)

    def _array(self, name: str) -> Array:
        """The header is checked against the bytes that are there, so that it cannot ask for more memory."""
        content = self._content(name)
        stream = io.BytesIO(content)
        np.lib.format.read_magic(stream)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        size = math.prod(shape) * dtype.itemsize
        if dtype.kind not in "biufMm" or size != len(content) - stream.tell() or max(shape, default=0) >= 2**31:
            raise ValueError(f"{name} is not the plain numbers that its header describes")
        values = np.frombuffer(content, dtype, offset=stream.tell())
        return values.reshape(shape, order="F" if fortran else "C").copy("K")


@contextmanager
def open_archive(source: PathOrFile) -> Iterator[Archive]:
    name = name_of(source)
    with ExitStack() as stack:
        try:
            if isinstance(source, (str, os.PathLike)):
                file: BinaryIO = stack.enter_context(Path(source).expanduser().open("rb"))
            else:
                file = _seekable(source, name)
            opening = file.read(64)
            packed = file.seek(0, os.SEEK_END)
            parts = stack.enter_context(zipfile.ZipFile(file))
        except zipfile.BadZipFile:
            if _MANIFEST.encode() in opening or (b"PK\x03\x04".startswith(opening[:4]) and len(opening) < 64):
                raise ModelFileError(f"The model file {name} is cut off: its end is missing. Copy it again.") from None
            raise ModelFileError(f"{name} is not a geosar model file.") from None
        except OSError as error:
            raise ModelFileError(f"Cannot open the model file {str(source)!r}: {error.strerror or error}.") from None
        size = sum(member.file_size for member in parts.infolist())
        if size > min(_most_bytes(), _MOST_COMPRESSION * packed + 2**20):
            raise _too_large(name, size)
        yield Archive(parts, name)


def _seekable(file: BinaryIO, name: str) -> BinaryIO:
    """A buffer that was just written is read from its start, and a stream is gathered first."""
    if isinstance(file, io.TextIOBase) or not hasattr(file, "read"):
        raise ModelFileError(
            f"A model is read from a path, or from a file that is open with 'rb', not from {file!r:.80}."
        )
    if hasattr(file, "seekable") and file.seekable():
        file.seek(0)
        return file
    copy = io.BytesIO()
    while block := file.read(2**20):
        copy.write(block)
        if copy.tell() > _most_bytes():
            raise _too_large(name, copy.tell())
    copy.seek(0)
    return copy


def _most_bytes() -> float:
    return min(_MOST_MEGABYTES * 2**20, memory.limit() / 3)


def _too_large(name: str, size: int) -> ModelFileError:
    return ModelFileError(f"The model file {name} is too large: it would unpack to {size / 2**20:,.0f} MB.")
