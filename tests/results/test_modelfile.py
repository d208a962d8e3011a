"""Model files: whole, atomic, and safe to open whatever they hold."""

import io
import json
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import geosar
from geosar.results import modelfile, schema

SAMPLES = Path(__file__).parents[1] / "reference" / "models"


@pytest.fixture
def saved(columbus, tmp_path):
    columbus.sar.fit("CRIME ~ log(INC) + C(EW)", errors="t").save(tmp_path / "m.geosar")
    return tmp_path / "m.geosar"


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, contents, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)


def replace_text(path, old, new):
    contents = members(path)
    assert old.encode() in contents["model.json"]
    rewrite(path, contents | {"model.json": contents["model.json"].replace(old.encode(), new.encode())})


@pytest.mark.parametrize(
    "options",
    [
        {"model": "car", "variance": "AREA"},
        {"model": "sac", "errors": "skew-t", "boxcox": "auto", "durbin": True},
        {"model": "auto", "variance": "local"},
        {"nugget": True},
        {"weights": ["queen", "knn"]},
    ],
)
def test_every_kind_of_regression_comes_back_whole(columbus, tmp_path, options):
    columbus.loc[3, "CRIME"] = np.nan
    fit = columbus.sar.fit("CRIME ~ INC", **options)
    fit.save(tmp_path / "m")
    loaded, new = geosar.load(tmp_path / "m"), columbus.set_geometry(columbus.translate(0.01, 0))
    assert loaded.summary() == fit.summary()
    assert loaded.predict(new).equals(fit.predict(new))
    assert loaded.simulate(2, seed=0).equals(fit.simulate(2, seed=0))


def test_the_regression_sample_of_format_1(columbus):
    fit = geosar.load(SAMPLES / "regression-1.geosar")
    assert (fit.model, fit.boxcox, fit.nobs) == ("sac", 0.5, 48)
    assert fit.loglik == pytest.approx(-187.542474)
    assert fit.predict(columbus, level=0.9, method="local")["sar_upper"].sum() == pytest.approx(2870.56485)


def test_other_columns_stay_out_of_the_file(saved):
    assert b"HOVAL" not in saved.read_bytes()


@pytest.mark.parametrize(
    "code",
    [
        "__import__('pathlib').Path('MARK').touch()",
        "open('MARK', 'w')",
        "np.save('MARK', INC)",
        "center(INC.to_csv('MARK'))",
    ],
)
def test_a_formula_cannot_run_code(saved, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    replace_text(saved, '"text": "log(INC)"', f'"text": "{code}"')
    with pytest.raises(geosar.GeosarError, match="not allowed in a formula"):
        geosar.load(saved)
    assert not list(tmp_path.glob("MARK*"))


def test_refusals_say_which(saved, tmp_path):
    whole, contents = saved.read_bytes(), members(saved)

    def refusal():
        with pytest.raises(geosar.GeosarError) as caught:
            geosar.load(saved)
        return str(caught.value)

    replace_text(saved, '"format_version": 1', '"format_version": 99')
    assert "newer geosar" in refusal()
    saved.write_bytes(whole[: len(whole) // 2])
    assert "cut off" in refusal()
    saved.write_bytes(b"id,value\n1,2\n")
    assert "not a geosar model" in refusal()
    rewrite(saved, {"sheet.xml": "<a/>"})
    assert "not a geosar model" in refusal()
    rewrite(saved, contents | {"0.npy": bytes(60_000_000)}, zipfile.ZIP_DEFLATED)
    assert "too large" in refusal()
    np.save(pickled := io.BytesIO(), np.array([{}], dtype=object))
    rewrite(saved, contents | {"2.npy": pickled.getvalue()})
    assert "damaged" in refusal()
    saved.unlink()
    assert "Cannot open" in refusal()


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.geosar")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_fuzzed_files_raise_only_our_error(sample, tmp_path):
    rng, clean, path, refused = np.random.default_rng(0), members(sample), tmp_path / "m", 0
    junk = [None, -1, 0, 1, 2, 10**20, 0.5, "nan", "x", [], {}, True]
    for attempt in range(120):
        contents, manifest = dict(clean), json.loads(clean["model.json"])
        if attempt % 3:
            node = manifest["model"]
            while True:
                key = list(node)[rng.integers(len(node))] if isinstance(node, dict) else rng.integers(len(node))
                if not (isinstance(node[key], (dict, list)) and node[key] and rng.uniform() < 0.9):
                    break
                node = node[key]
            node[key] = junk[rng.integers(len(junk))]
            contents["model.json"] = json.dumps(manifest)
        else:
            name = rng.choice(list(clean))
            contents[name] = bytearray(clean[name])
            contents[name][rng.integers(min(len(clean[name]), 200))] = rng.integers(256)
        rewrite(path, contents)
        try:
            assert geosar.load(path).summary()
        except geosar.GeosarError:
            refused += 1
    assert refused > 40


def test_a_failed_save_harms_nothing(saved, monkeypatch):
    fit, before = geosar.load(saved), saved.read_bytes()

    def full_disk(*args, **kwargs):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(geosar.GeosarError, match="No space left"):
        fit.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_file_has_the_lowest_format_that_holds_it():
    struct = schema.Struct(
        SimpleNamespace,
        model=schema.word("old", since={"new": 2}),
        extra=schema.Key(schema.NUMBER, since=2, default=0.0),
    )
    for model, extra, format in (("old", 0.0, 1), ("new", 0.0, 2), ("old", 1.5, 2)):
        value, writer = SimpleNamespace(model=model, extra=extra), schema.Writer()
        stored = struct.write(value, writer)
        assert (writer.format, "extra" in stored) == (format, bool(extra))
        assert struct.read(stored, schema.Reader(writer.arrays.__getitem__)) == value


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.geosar")), ids=lambda path: path.stem)
def test_a_sample_is_saved_again_in_its_own_format_with_its_own_keys(sample, tmp_path):
    """The first release answers a higher format with "upgrade", but an unknown key in format 1 with "damaged"."""

    def keys(node):
        if isinstance(node, dict):
            return {key: keys(item) for key, item in node.items()}
        return [keys(item) for item in node if isinstance(item, dict)] if isinstance(node, list) else None

    geosar.load(sample).save(tmp_path / "m")
    before, after = (json.loads(members(path)["model.json"]) for path in (sample, tmp_path / "m"))
    assert after["format_version"] == before["format_version"] == int(sample.stem.rpartition("-")[2])
    assert after["format_version"] <= modelfile.FORMAT
    assert keys(after) == keys(before)


def test_an_unknown_key_asks_for_an_upgrade(saved):
    replace_text(saved, '"robust": false', '"robust": false, "novelty": 1')
    with pytest.raises(geosar.GeosarError, match="'novelty'.*Upgrade geosar"):
        geosar.load(saved)
