"""Model files whose parts lie, and the places that a model is saved to."""

import io
import json
import os
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

import geosar
from tests.layers import grid, with_response

SAMPLES = Path(__file__).parents[1] / "reference" / "models"


@pytest.fixture(scope="module")
def fit():
    return with_response(grid(6)).sar.fit("y ~ x1", model="lag")


def members(model):
    model.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file


def changed(content, change):
    np.save(file := io.BytesIO(), change(np.load(io.BytesIO(content))))
    return file.getvalue()


def test_a_model_goes_to_a_file_object_and_back(fit, tmp_path):
    with open(tmp_path / "m", "wb") as file:
        fit.save(file)
    with open(tmp_path / "m", "rb") as file:
        assert geosar.load(file).tidy().equals(fit.tidy()) and not file.closed
    for call in (fit.save, geosar.load):
        with pytest.raises(geosar.GeosarError, match="open with '.b'"):
            call(io.StringIO())


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_over_a_file_keeps_its_permissions(fit, tmp_path, mode):
    (path := tmp_path / "m").touch()
    path.chmod(mode)
    fit.save(path)
    assert path.stat().st_mode & 0o777 == mode


def test_any_changed_array_is_refused(fit):
    parts = members(fit)
    for name in [name for name in parts if name[0].isdigit()]:
        with pytest.raises(geosar.GeosarError, match="damaged"):
            geosar.load(zipped(parts | {name: changed(parts[name], lambda a: a[None])}))


@pytest.mark.parametrize(
    ("family", "keys", "change"),
    [
        ("regression", "fitted estimate spatial", lambda a: a[:1]),
        ("regression", "fitted estimate beta", lambda a: a * np.nan),
        ("regression", "fitted estimate covariance", lambda a: a[:-2]),
        ("regression", "fitted problem design rows", lambda a: -a - 1),
        ("bayes", "posterior prior root", lambda a: a[:1]),
        ("bayes", "posterior problem design rows", lambda a: a[:-1]),
        ("bayes", "posterior problem weights links data", lambda a: a * np.nan),
        ("counts", "fitted thinning", lambda a: a[:1]),
        ("counts", "fitted problem lattice anchor", lambda a: a[:1]),
    ],
)
def test_a_file_with_no_checksums_must_fit_together(family, keys, change):
    with zipfile.ZipFile(SAMPLES / f"{family}-1.geosar") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    node = json.loads(parts["model.json"])["model"]
    for key in keys.split():
        node = node[key]
    with pytest.raises(geosar.GeosarError, match="damaged"):
        geosar.load(zipped(parts | {f"{node}.npy": changed(parts[f"{node}.npy"], change)}))


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_part_is_not_unpacked_beyond_its_stated_size(fit, method):
    parts = members(fit)
    del parts["0.npy"]
    raw = bytearray(zipped(parts | {"0.npy": bytes(20_000_000)}, method).getvalue())
    size = raw.rfind(b"PK\x01\x02") + 24
    raw[size : size + 4] = (1000).to_bytes(4, "little")
    tracemalloc.start()
    with pytest.raises(geosar.GeosarError, match="damaged"):
        geosar.load(io.BytesIO(raw))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5_000_000


def test_what_a_newer_release_wrote_is_not_called_damaged(fit):
    parts = members(fit)
    manifest = json.loads(parts["model.json"]) | {"written_by": "99.0.0"}
    assert geosar.load(zipped(parts | {"model.json": json.dumps(manifest)})).nobs == 36
    manifest["model"]["fitted"]["problem"]["options"]["errors"] = "laplace"
    with pytest.raises(geosar.GeosarError, match="newer geosar, 99.0.0"):
        geosar.load(zipped(parts | {"model.json": json.dumps(manifest)}))
