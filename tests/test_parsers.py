"""Any input to one of our parsers ends, in bounded time and memory, in a result or a GeosarError."""

import gzip
import io
import json
import struct
import time
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

import geosar
from geosar.data.columns import read_column
from geosar.data.design import make_design
from geosar.data.formula import read_formula
from geosar.data.layer import Layer
from geosar.data.tablefile import read_table
from tests.layers import grid, with_response

# Far above what any of these inputs needs: they catch a hang or a runaway, and measure no speed.
SECONDS, BYTES = 10, 100 * 2**20
SPLINTERS = [b"", b"\n", b"\r", b" ", b",", b";", b'"', b"-1", b"0", b"9" * 30, b"nan", b"1e999", b"\xff\xfe", b"\0"]
SPLINTERS += [b"\xff\xff\xff\x7f", b"0" * 5000, b" " * 5000, "²".encode()]


def refusals(parse, inputs):
    """How many of the inputs are refused."""
    refused = 0
    tracemalloc.start()
    try:
        for each in inputs:
            start = time.process_time()
            try:
                parse(each)
            except geosar.GeosarError:
                refused += 1
            assert time.process_time() - start < SECONDS, each[:200]
            assert tracemalloc.get_traced_memory()[1] < BYTES, each[:200]
    finally:
        tracemalloc.stop()
    return refused


def mutations(clean, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        content = bytearray(clean)
        for at in rng.integers(len(clean), size=rng.integers(1, 3)):
            splinter = SPLINTERS[rng.integers(len(SPLINTERS))]
            content[at : at + rng.choice([len(splinter), rng.integers(6)])] = splinter
        yield bytes(content)


def test_formulas():
    layer = Layer.of(with_response(grid(6)).assign(f=list("abc") * 12))
    atoms = ["x1", "x2", "f", "`x1`", "C(f)", "C(x1)", "poly(x1, 9)", "log(x2)", "I(9^9^9)", "0", "1", "2.5", "30", "."]
    joins = [" + ", " + ", " * ", ":", " - ", " / ", "^", "^30 + ", " %in% ", " | ", "~", "`", "'", "(", "{", ","]
    rng = np.random.default_rng(0)

    def written(depth):
        if depth == 0 or rng.uniform() < 0.3:
            return rng.choice(atoms)
        text = written(depth - 1) + rng.choice(joins[: rng.choice([5, 8, len(joins)])]) + written(depth - 1)
        return rng.choice([text, f"({text})"])

    def parse(text):
        make_design(layer, read_formula(layer, text, None, None))

    parse("y ~ x1 * f")
    large = ["(" * 2000 + "x1" + ")" * 2000, "x1" + "^9" * 2000, "`" * 3001, "(. + C(f) + log(x1))^99999999"]
    assert 50 < refusals(parse, [f"y ~ {text}" for text in [*large, *(written(3) for _ in range(100))]]) < 100


@pytest.mark.parametrize("name", ["w.gal", "w.gwt", "w.swm", "w.csv"])
def test_weights_files(tmp_path, name):
    layer, path = grid(3), tmp_path / name
    weights = layer.sar.weights()
    if name == "w.csv":
        weights.to_frame().drop(columns="geometry").to_csv(path, index=False)
    elif name == "w.swm":
        rows = np.split(weights.sparse.indices, weights.sparse.indptr[1:-1])
        records = [struct.pack(f"<{2 + len(row)}i2d", i, len(row), *row, 1, len(row)) for i, row in enumerate(rows)]
        path.write_bytes(b"UNIQUEID@ID;FIXEDWEIGHTS@True\n" + struct.pack("<2i", 9, 0) + b"".join(records))
    else:
        weights.to_file(path)

    def parse(content):
        path.write_bytes(content)
        assert layer.sar.weights(path).n == 9

    assert abs(layer.sar.weights(path).sparse - weights.sparse).max() < 1e-15
    assert 10 < refusals(parse, mutations(path.read_bytes(), 50)) < 50


def test_tables(tmp_path):
    def parse(content):
        (tmp_path / "t.csv").write_bytes(content)
        for _, column in read_table(tmp_path / "t.csv").items():
            read_column(column)

    clean = b"site;rain;kind\n" + b"".join(b'%d;"%d,5";wet\n' % (i, i) for i in range(12))
    assert 10 < refusals(parse, mutations(clean, 80)) < 80


def test_model_files():
    clean = (Path(__file__).parent / "reference/models/counts-1.geosar").read_bytes()
    with zipfile.ZipFile(deep := io.BytesIO(), "w") as archive:
        archive.writestr("model.json", json.dumps({"application": "geosar"})[:-1] + ', "model": ' + "[" * 100_000)
    directory = clean.index(b"PK\x01\x02")
    inputs = [
        deep.getvalue(),
        *mutations(clean, 20),
        *(clean[:directory] + end for end in mutations(clean[directory:], 40)),
    ]
    assert refusals(lambda content: geosar.load(io.BytesIO(content)), inputs) > 40


def test_files_beyond_their_limits_are_refused_unread(tmp_path, monkeypatch):
    for name, megabytes in (("w.gal", 501), ("w.csv", 1001)):
        with open(tmp_path / name, "wb") as file:
            file.truncate(megabytes * 2**20)
        with pytest.raises(geosar.GeosarError, match=f"limit of {megabytes - 1:,} MB"):
            grid(2).sar.weights(tmp_path / name)
    monkeypatch.setenv("GEOSAR_MEMORY_GB", "0.05")
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(b"a,b\n" * 5_000_000, 1))
    assert refusals(read_table, [str(tmp_path / "t.csv.gz")]) == 1
