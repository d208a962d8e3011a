"""The manual's code runs, and its links lead somewhere."""

import inspect
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import geopandas
import pytest

import geosar

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code(page):
    return re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=() if page.parent == ROOT else pytest.mark.slow) for page in PAGES if code(page)],
    ids=lambda page: page.name,
)
def test_the_code_runs(page, tmp_path, shared_data):
    program = "\n".join(code(page))
    for name in re.findall(r"colorado_[\w.]+", program):
        shutil.copy(shared_data(name), tmp_path)
    for extra in ("dask", "xarray", "arviz"):
        if extra in program and not find_spec(extra):
            pytest.skip(f"the extra {extra} is not installed")
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_reference_names_every_option():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    accessor = geopandas.GeoDataFrame.sar
    for name in (name for name in dir(accessor) if name[0] != "_"):
        written = re.search(rf"(?ms)^{name}\((.*?)\)$", reference)[1]
        options = set(inspect.signature(getattr(accessor, name)).parameters)
        assert options - set(re.findall(r"\w+", written)) <= {"gdf", "y", "x", "seed", "progress", "executor"}
        assert set(re.findall(r"(\w+)=", written)) <= options


def test_the_site_describes_every_public_name():
    described = {name for page in PAGES for name in re.findall(r"(?m)^::: geosar\.(\w+)", page.read_text("utf-8"))}
    assert described == set(geosar.__all__) - {"__version__"}


def test_every_benchmark_has_its_table():
    page = (ROOT / "docs/performance.md").read_text(encoding="utf-8")
    tables = dict(re.findall(r"(?s)<!-- (\w+) -->\n(.*?)<!-- end -->", page))
    assert len(tables) == page.count("<!-- end -->") > 0
    assert [name for name, table in tables.items() if len(table.splitlines()) < 3] == []
