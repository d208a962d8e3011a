"""Writes dist/geosar_qgis.zip, or the path given, ready for Install from ZIP. Needs only the standard library."""

from __future__ import annotations

import re
import sys
import zipfile
from pathlib import Path

if __package__:
    from .pages import manual
else:  # run as a script
    from pages import manual  # type: ignore[no-redef]

PLUGIN = Path(__file__).resolve().parent
ROOT = PLUGIN.parent
TOP = "geosar_qgis"


def contents() -> dict[str, bytes]:
    """Each file in the zip."""
    version = (ROOT / "geosar" / "version.py").read_text(encoding="utf-8").split('"')[-2]
    files = {
        "LICENSE": (ROOT / "LICENSE").read_text(encoding="utf-8"),
        "README.md": (PLUGIN / "README.md").read_text(encoding="utf-8"),
        "icon.svg": (PLUGIN / "icon.svg").read_text(encoding="utf-8"),
        "metadata.txt": (PLUGIN / "metadata.txt").read_text(encoding="utf-8").format(version=version),
    }
    for path in (ROOT / "geosar").rglob("*.py"):
        files[path.relative_to(ROOT).as_posix()] = path.read_text(encoding="utf-8")
    for path in set(PLUGIN.rglob("*.py")) - {PLUGIN / "package.py", PLUGIN / "pages.py"}:
        # The plugin must use its own copy, whatever other geosar is installed.
        relative = path.relative_to(PLUGIN)
        own_copy = rf"\1from {'.' * len(relative.parts)}geosar"
        text = path.read_text(encoding="utf-8")
        files[relative.as_posix()] = re.sub(r"(?m)^(\s*)from geosar\b", own_copy, text)
    pages = {f"manual/{name}": data for name, data in manual(ROOT / "docs").items()}
    return {name: text.encode() for name, text in files.items()} | pages


def build(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name, data in sorted(contents().items()):
            member = zipfile.ZipInfo(f"{TOP}/{name}")
            member.external_attr = 0o100644 << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist" / f"{TOP}.zip"))
