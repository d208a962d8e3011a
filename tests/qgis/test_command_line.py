"""The built zip through qgis_process, in a fresh profile.

GEOSAR_QGIS_PACKAGES names a folder with pandas and shapely alone. Whether or not it is set, the packages that
QGIS's installers lack are made unimportable.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
import shapely

ABSENT = ["geopandas", "libpysal", "formulaic", "tqdm", "pyproj", "geosar", "threadpoolctl"]


@pytest.fixture(scope="module")
def qgis_process(profile, tmp_path_factory):
    def make(absent):
        blockers = tmp_path_factory.mktemp("absent")
        for name in absent:
            (blockers / f"{name}.py").write_text(f"raise ModuleNotFoundError('No module named {name}')")
        packages = os.environ.get("GEOSAR_QGIS_PACKAGES") or str(Path(shapely.__file__).parents[1])
        environment = {
            "PATH": os.defpath,
            "HOME": str(profile),
            "LANG": "C.UTF-8",
            "QGIS_CUSTOM_CONFIG_PATH": str(profile),
            "QT_QPA_PLATFORM": "offscreen",
            "PYTHONPATH": os.pathsep.join([str(blockers), packages]),
        }
        # Debian 12's wrapper script is broken.
        program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
        return lambda *words: subprocess.run(
            [program, *words], env=environment, cwd=profile, capture_output=True, text=True
        )

    make(ABSENT)("plugins", "enable", "geosar_qgis")
    return make


def results(process):
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout[process.stdout.index("{") :])["results"]


@pytest.mark.parametrize(
    ("model", "lam", "loglik", "ratio", "rmse"),
    [(0, "0.079934", 508.5097, 8.8911, 0.001470432), (1, "0.13062", 508.3767, 8.6251, 0.001448564)],
)
def test_north_carolina(qgis_process, gis, nc, model, lam, loglik, ratio, rmse):
    layer = gis.save(nc.assign(rate=nc["SID74"] / nc["BIR74"]))
    outputs = [f"OUTPUT={gis.path('o.gpkg')}", f"REPORT={gis.path('r.html')}", f"MODEL={gis.path('m.geosar')}"]
    inputs = [f"INPUT={layer}", "RESPONSE=rate", "STANDARDIZE=false", f"MODEL_TYPE={model}"]
    found = results(qgis_process(ABSENT)("run", "geosar:fit", "--json", "--", *inputs, *outputs))
    assert f"{found['LAMBDA']:.5g}" == lam
    assert (round(found["LOGLIK"], 4), round(found["LR"], 4), round(found["RMSE"], 9)) == (loglik, ratio, rmse)
    predict = [f"INPUT={layer}", f"MODEL={found['MODEL']}", f"OUTPUT={gis.path('p.gpkg')}"]
    assert os.path.exists(results(qgis_process(ABSENT)("run", "geosar:predict", "--json", "--", *predict))["OUTPUT"])


def test_a_formula_that_needs_formulaic_is_refused_in_words(qgis_process, gis, nc):
    nc.sar.fit("SID74 ~ BIR74 * NWBIR74").save(gis.path("m.geosar"))
    words = [f"INPUT={gis.save(nc)}", f"MODEL={gis.path('m.geosar')}", f"OUTPUT={gis.path('p.gpkg')}"]
    process = qgis_process(ABSENT)("run", "geosar:predict", "--", *words)
    assert "need the Python package formulaic" in process.stderr
    assert "Traceback" not in process.stderr


def test_without_a_library_the_plugin_loads_and_says_what_to_install(qgis_process, gis, nc):
    lacking = qgis_process([*ABSENT, "pandas", "shapely"])
    assert "geosar:fit" in lacking("list").stdout
    process = lacking(
        "run", "geosar:fit", "--", f"INPUT={gis.save(nc)}", "RESPONSE=SID74", f"OUTPUT={gis.path('o.gpkg')}"
    )
    assert "pandas 1.5 or newer, shapely 2.0 or newer" in process.stderr
