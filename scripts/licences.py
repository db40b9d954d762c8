"""Writes THIRD-PARTY-LICENSES: the notices of all that the wheel and the tarball link in.

With --check, it only fails if that file is out of date.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NOTICES = ROOT / "THIRD-PARTY-LICENSES"
NOTICE_NAME = re.compile("licen[cs]e|copying|copyright|notice", re.IGNORECASE)
# A crate that bundles a C library keeps that library's notice up to two folders down.
PLACES = ["*", "*/*", "ext/*/*", "src/zlib/*"]
# HDF5 is compiled by a crate that is itself only a build dependency.
BUNDLING = ["hdf5-metno-src"]


def cargo(*arguments: str) -> str:
    command = ["cargo", *arguments, "--locked", "--features", "weakkam-python/static"]
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def linked_crates() -> set[tuple[str, str]]:
    """The name and version of each crate in the extension module, which holds the program too."""
    options = "-p weakkam-python -e normal,no-proc-macro --prefix none --target x86_64-unknown-linux-gnu"
    lines = cargo("tree", *options.split()).splitlines()
    return {(line.split()[0], line.split()[1].removeprefix("v")) for line in lines}


def notices_in(folder: Path) -> list[str]:
    paths = sorted({path for place in PLACES for path in folder.glob(place)})
    wanted = [path for path in paths if NOTICE_NAME.match(path.name) and path.is_file()]
    return [path.read_text(encoding="utf-8", errors="replace").strip() for path in wanted]


def document() -> str:
    """Each different notice once, after the names of those that it covers."""
    covered = {notice: ["The font DejaVu Sans"] for notice in notices_in(ROOT / "crates/plot/fonts")}
    linked = linked_crates()
    packages = json.loads(cargo("metadata", "--format-version", "1"))["packages"]
    for package in sorted(packages, key=lambda package: (package["name"], package["version"])):
        name, version = package["name"], package["version"]
        if package["source"] is None or ((name, version) not in linked and name not in BUNDLING):
            continue
        without_file = f"These have no notice in their packages. Their licence is {package['license']}."
        for notice in dict.fromkeys(notices_in(Path(package["manifest_path"]).parent) or [without_file]):
            covered.setdefault(notice, []).append(f"{name} {version}")
    rule = "=" * 80
    parts = [f"{rule}\n{', '.join(names)}\n{rule}\n\n{notice}\n" for notice, names in covered.items()]
    return "\n".join(["weakkam's wheel and tarball include the following work of others.\n", *parts])


def main() -> None:
    if sys.argv[1:] != ["--check"]:
        NOTICES.write_text(document(), encoding="utf-8")
    elif NOTICES.read_text(encoding="utf-8") != document():
        sys.exit(f"{NOTICES.name} is out of date; run scripts/licences.py")


if __name__ == "__main__":
    main()
