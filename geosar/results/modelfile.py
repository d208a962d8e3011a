"""Model files: a zip of `model.json` and `.npy` arrays. Opening one runs no code."""

from __future__ import annotations

import io
import json
import math
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import Cancelled, ModelFileError, collecting
from ..running import memory
from ..running.files import PathLike, replacing
from ..version import __version__
from .schema import Reader, Schema, UnknownKey, Writer

FORMAT = 2
_MANIFEST = "model.json"
_MOST_COMPRESSION = 200  # we write without any; this allows for a file that was zipped again

# Each family, and the format that brought it. Its package's `saved.MODEL` states its part of the file.
_FAMILIES = {
    "regression": 1,
    "bayes": 1,
    "counts": 1,
    "extremes": 1,
    "panel": 2,
}


def write_model(path: PathLike, family: str, result: Any) -> None:
    writer = Writer(_FAMILIES[family])
    model = _schema(family).write(result, writer)
    manifest = {"application": "geosar", "format_version": writer.format, "written_by": __version__, "family": family}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps({**manifest, "model": model}, allow_nan=False))
        for i, array in enumerate(writer.arrays):
            with archive.open(zipfile.ZipInfo(f"{i}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def read_model(path: PathLike) -> Any:
    name = repr(Path(path).name)
    try:
        with _open(Path(path).expanduser(), name) as archive:
            manifest = _manifest(archive, name)
            if manifest["family"] not in _FAMILIES:
                raise ModelFileError(f"{name} holds a kind of model that only a newer geosar knows. Upgrade geosar.")
            result = _schema(manifest["family"]).read(manifest["model"], Reader(lambda i: _array(archive, i)))
        # Parts that do not fit each other show here, and not in the middle of the user's work.
        with collecting(quiet=True), np.errstate(all="ignore"):
            result._verify()
        return result
    except (ModelFileError, Cancelled):
        raise
    except UnknownKey as key:
        raise ModelFileError(
            f"{name} holds {str(key)[:40]!r}, which only a newer geosar knows. Upgrade geosar."
        ) from None
    except Exception as error:
        raise ModelFileError(f"The model file {name} is damaged: {str(error)[:200]}") from error


def _schema(family: str) -> Schema:
    return import_module(f"..{family}.saved", __package__).MODEL


def _open(path: Path, name: str) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        with path.open("rb") as file:
            start = file.read(64)
        if _MANIFEST.encode() in start or (b"PK\x03\x04".startswith(start[:4]) and len(start) < 64):
            raise ModelFileError(f"The model file {name} is cut off: its end is missing. Copy it again.") from None
        raise ModelFileError(f"{name} is not a geosar model file.") from None
    except OSError as error:
        raise ModelFileError(f"Cannot open the model file {str(path)!r}: {error.strerror}.") from None
    size = sum(member.file_size for member in archive.infolist())
    if size > min(memory.limit() / 3, _MOST_COMPRESSION * path.stat().st_size + 2**20):
        archive.close()
        raise ModelFileError(f"The model file {name} is too large: it would unpack to {size / 2**20:,.0f} MB.")
    return archive


def _manifest(archive: zipfile.ZipFile, name: str) -> dict[str, Any]:
    manifest = json.loads(archive.read(_MANIFEST)) if _MANIFEST in archive.namelist() else None
    if not isinstance(manifest, dict) or manifest.get("application") != "geosar":
        raise ModelFileError(f"{name} is not a geosar model file.")
    version = manifest["format_version"]
    if version > FORMAT:
        raise ModelFileError(
            f"{name} was written by a newer geosar, in format {version}; this one reads up to format {FORMAT}. "
            "Upgrade geosar."
        )
    return manifest


def _array(archive: zipfile.ZipFile, number: int) -> Array:
    """The header is checked against the bytes that are there, so that it cannot ask for more memory."""
    content = archive.read(f"{number}.npy")
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "biufMm" or math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError(f"array {number} is not the plain numbers that its header describes")
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C").copy("K")
