"""The agent and its libraries as one ZIP file that Python can run."""

import py_compile
import re
import tempfile
import zipfile
from collections.abc import Iterator
from importlib.metadata import Distribution, distribution
from pathlib import Path

import wayside_edge
import wayside_shared

LICENCES = "LICENCES.txt"

_LIBRARIES = ("paho-mqtt", "pyserial", "minimalmodbus")
_UNUSED = re.compile(r"serial/(tools/|urlhandler/|threaded/|rfc2217|.*(win32|java|cli)\.py)")
"""What pyserial has for other systems, and for ports that the agent opens by itself."""

_SHEBANG = b"#!/usr/bin/python3 -IS\n"
"""Isolated, so that nothing installed on the box can take the place of what was tested."""

_MAIN = b"""\
import sys

if sys.version_info < (3, 11):
    sys.exit("wayside-edge needs Python 3.11 or later")

from wayside_edge.cli import main

sys.exit(main())
"""


def build_archive(folder: Path) -> Path:
    """The same sources give the same bytes."""
    libraries = [distribution(name) for name in _LIBRARIES]
    sources = dict(_own_sources())
    for library in libraries:
        sources |= _library_sources(library)
    members = {"__main__.py": _MAIN, LICENCES: "\n".join(map(_notice, libraries)).encode()}
    for name, source in sources.items():
        members |= {name: source.read_bytes(), f"{name}c": _bytecode(name, source)}
    path = folder / "wayside-edge.pyz"
    with path.open("wb") as file:
        file.write(_SHEBANG)
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in sorted(members.items()):
                member = zipfile.ZipInfo(name)
                member.external_attr = 0o644 << 16
                archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=9)
    path.chmod(0o755)
    return path


def _own_sources() -> Iterator[tuple[str, Path]]:
    for package in (wayside_edge, wayside_shared):
        top = Path(package.__path__[0])
        yield from ((path.relative_to(top.parent).as_posix(), path) for path in top.rglob("*.py"))


def _library_sources(library: Distribution) -> dict[str, Path]:
    return {
        file.as_posix(): Path(file.locate())
        for file in library.files or ()
        if file.suffix == ".py" and not _UNUSED.match(file.as_posix())
    }


def _bytecode(name: str, source: Path) -> bytes:
    """Python keeps none for a ZIP file, and compiling at each start costs time and memory.

    Another version of Python passes over it, and reads the source. Docstrings are left out.
    """
    mode = py_compile.PycInvalidationMode.UNCHECKED_HASH
    with tempfile.TemporaryDirectory() as scratch:
        compiled = Path(scratch, "module.pyc")
        py_compile.compile(
            str(source), str(compiled), name, doraise=True, optimize=2, invalidation_mode=mode
        )
        return compiled.read_bytes()


def _notice(library: Distribution) -> str:
    """A library's licence as it was installed, or else what its sources say of it."""
    texts = [
        file.read_text(encoding="utf-8")
        for file in library.files or ()
        if file.parts[0].endswith(".dist-info") and file.parts[1].lower().startswith("license")
    ]
    heading = f"{library.name} {library.version}, of which this program holds a copy"
    return "\n".join([heading, "=" * len(heading), "", *(texts or _terms_in_sources(library))])


def _terms_in_sources(library: Distribution) -> list[str]:
    sources = "".join(path.read_text("utf-8") for path in _library_sources(library).values())
    owners = re.findall(r"^# (\(C\) .*)", sources, re.MULTILINE)
    licences = re.findall(r"SPDX-License-Identifier: +(\S+)", sources)
    terms = [f"{name}: https://spdx.org/licenses/{name}.html\n" for name in set(licences)]
    return [*sorted(set(owners)), *sorted(terms)]
