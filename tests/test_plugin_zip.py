"""The zip's README and its copy of the manual."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from qgis_plugin.pages import to_html

ROOT = Path(__file__).parents[1]


def test_the_standard_library_builds_a_manual_that_needs_no_network(tmp_path):
    subprocess.run([sys.executable, "-S", "-E", ROOT / "qgis_plugin/package.py", tmp_path / "p.zip"], check=True)
    with zipfile.ZipFile(tmp_path / "p.zip") as archive:
        files = {name.removeprefix("geosar_qgis/"): archive.read(name) for name in archive.namelist()}
    assert {"README.md", "manual/index.html", "manual/qgis.html"} <= set(files)
    for name, page in ((name, data.decode()) for name, data in files.items() if name.endswith(".html")):
        for target, anchor in re.findall(r'(?:src="|href="(?!http))([^"#]*)#?([^"]*)"', page):
            linked = files[f"manual/{target}" if target else name]
            assert not anchor or f'id="{anchor}"'.encode() in linked, (name, target, anchor)
        prose = re.sub(r"(?s)<code>.*?</code>", "", page)
        assert not re.findall(r"\*\*|`|\]\(|\|---|(?m:^#+ )", prose), name


@pytest.mark.parametrize(
    ("markdown", "html"),
    [
        ("a *b* **c** `<*d*>` 2 * 3 < 7", "<p>a <i>b</i> <b>c</b> <code>&lt;*d*&gt;</code> 2 * 3 &lt; 7</p>"),
        ("[`a`](b.md#c) [d](../e.py)", '<p><a href="b.html#c"><code>a</code></a> d</p>'),
        ("- a\n  b\n- c\n  - d\n\ne", "<ul><li>ab</li><li>c<ul><li>d</li></ul></li></ul><p>e</p>"),
        ("| a |\n|---|\n| `b \\| c` |", "<table><tr><th>a</th></tr><tr><td><code>b | c</code></td></tr></table>"),
        (
            '=== "A"\n\n    ```sh\n    # b\n    ```',
            "<blockquote><p><b>A</b></p><pre><code># b</code></pre></blockquote>",
        ),
    ],
)
def test_markdown(markdown, html):
    assert to_html(markdown).replace("\n", "") == html
