"""Model files: a zip of `model.json` and `.npy` arrays. Opening one runs no code."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from ..errors import Cancelled, ModelFileError, collecting
from ..running.files import PathOrFile, name_of
from ..version import __version__
from .archive import open_archive, write_archive
from .named import NAMED
from .schema import Reader, Schema, UnknownKey, Writer

FORMAT = 2

# Each family, and the format that brought it. Its package's `saved.MODEL` states its part of the file.
_FAMILIES = {
    "regression": 1,
    "bayes": 1,
    "counts": 1,
    "extremes": 1,
    "panel": 2,
    "network": 2,
}


def write_model(path: PathOrFile, family: str, result: Any) -> None:
    writer = Writer(_FAMILIES[family])
    model = _schema(family).write(result, writer)
    manifest = {"application": "geosar", "format_version": writer.format, "written_by": __version__, "family": family}
    if named := result._as_named():  # beside the model, where a release that does not know it passes over it
        manifest["named"] = NAMED.write(named, writer)
    write_archive(path, json.dumps({**manifest, "model": model}, allow_nan=False), writer.arrays)


def read_model(path: PathOrFile) -> Any:
    name, manifest = name_of(path), {}
    try:
        with open_archive(path) as archive:
            manifest = _manifest(json.loads(archive.manifest()), name)
            if manifest["family"] not in _FAMILIES:
                raise ModelFileError(f"{name} holds a kind of model that only a newer geosar knows. Upgrade geosar.")
            result = _schema(manifest["family"]).read(manifest["model"], Reader(archive.array))
            if "named" in manifest:
                result = replace(result, _named=NAMED.read(manifest["named"], Reader(archive.array)))
            archive.check_arrays()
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
        if _release(writer := manifest.get("written_by")) > _release(__version__):
            raise ModelFileError(
                f"{name} was written by a newer geosar, {writer!s:.20}, and this one cannot read it "
                f"({str(error)[:200]}). Upgrade geosar."
            ) from error
        raise ModelFileError(f"The model file {name} is damaged: {str(error)[:200]}") from error


def _release(version: object) -> list[int]:
    return [int(part) for part in re.findall(r"[0-9]{1,9}", str(version)[:40])[:3]]


def _schema(family: str) -> Schema:
    return import_module(f"..{family}.saved", __package__).MODEL


def _manifest(manifest: Any, name: str) -> dict[str, Any]:
    if not isinstance(manifest, dict) or manifest.get("application") != "geosar":
        raise ModelFileError(f"{name} is not a geosar model file.")
    version = manifest["format_version"]
    if version > FORMAT:
        raise ModelFileError(
            f"{name} was written by a newer geosar, in format {version}; this one reads up to format {FORMAT}. "
            "Upgrade geosar."
        )
    return manifest
