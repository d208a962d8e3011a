"""Progress, executors, memory limits and the cost of importing."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import geosar
from geosar.errors import warn
from geosar.running.tasks import run_all
from tests.layers import points, with_response


def python(program):
    run = subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


def test_a_bar_on_request(columbus, capsys):
    columbus.sar.fit("CRIME ~ INC")
    assert capsys.readouterr().err == ""
    columbus.sar.fit("CRIME ~ INC", progress=True)
    assert "%|" in capsys.readouterr().err


def test_a_warning_points_at_the_callers_line(columbus):
    with pytest.warns(geosar.GeosarWarning) as caught:
        columbus.sar.weights("knn")
    assert caught[0].filename == __file__


def test_the_warnings_of_tasks_arrive_in_order():
    with ThreadPoolExecutor(2) as pool, pytest.warns(geosar.GeosarWarning) as caught:
        assert run_all(lambda shared, item: warn(f"task {item}") or shared + item, 10, range(3), pool) == [10, 11, 12]
    assert [str(warning.message) for warning in caught] == ["task 0", "task 1", "task 2"]


def test_blas_has_one_thread_inside_tasks_and_gets_its_own_back():
    threadpoolctl = pytest.importorskip("threadpoolctl")

    def threads(*_):
        return {library["num_threads"] for library in threadpoolctl.threadpool_info() if library["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threads()
        assert run_all(threads, None, range(4), pool) == [{1}] * 4
        assert threads() == before


def test_a_factorisation_too_large_is_refused_with_a_way_round(monkeypatch):
    layer = (
        with_response(points(200))
        .sample(20_000, replace=True, random_state=0)
        .set_geometry(points(20_000).geometry.values)
    )
    weights = layer.sar.weights("knn", k=20)
    monkeypatch.setenv("GEOSAR_MEMORY_GB", "0.03")
    with pytest.raises(geosar.GeosarError, match="Factorising 20,000 linked places.*the limit is.*fewer neighbours"):
        layer.sar.fit("y ~ x1", weights=weights)


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on address space is Linux's")
def test_a_cap_on_memory_is_noticed():
    program = """
import resource, geosar
from tests.layers import points
layer = points(30_000)
layer.sar.weights()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, used + 2**30))
try:
    layer.sar.weights("radius", radius=150)
except geosar.GeosarError as error:
    print(error)
"""
    assert "Choose a smaller `radius`" in python(program)


def test_importing_loads_no_heavy_library():
    heavy = "{'scipy.sparse', 'scipy.stats', 'libpysal', 'formulaic', 'matplotlib', 'geopandas', 'tqdm'}"
    assert python(f"import sys, geosar; print({heavy} & set(sys.modules))") == "set()"
