"""QGIS runs one tool after another on the same worker thread."""

import subprocess
import sys
from pathlib import Path

from tests.layers import points


def test_a_worker_thread_keeps_its_state_for_the_libraries_that_it_imported(gis, profile):
    words = [Path(__file__).with_name("two_tasks.py"), profile / "profiles/default", gis.save(points(20))]
    process = subprocess.run([sys.executable, *words], capture_output=True, text=True, timeout=120)
    assert process.stdout.strip() == "True 5.0", process.stderr
