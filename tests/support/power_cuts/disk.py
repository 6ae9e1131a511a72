"""A disk that promises what POSIX does and no more, rebuilt from the trace that shim.c writes.

A file's bytes are safe once the file is synced, and a name once its folder is. Of the rest, a power
cut may keep any part, in any order: a write may be torn at any sector, and a file may have grown
without its bytes. A rename is never half done, and bytes that were not written do not change.
"""

import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

HEAD = struct.Struct("=QQqQ")
SECTOR_BYTES = 512


class Event(NamedTuple):
    """`kind` is one of shim.c's letters, or N for a note. `number` is an offset or a size."""

    kind: str
    inode: int
    number: int
    data: bytes


def read_trace(path):
    trace, at = path.read_bytes(), 0
    while at < len(trace):
        kind, inode, number, size = HEAD.unpack_from(trace, at)
        at += HEAD.size + size
        yield Event(chr(kind), inode, number, trace[at - size : at])


@dataclass(eq=False)
class File:
    synced: bytes = b""
    unsynced: list[Event] = field(default_factory=list)

    def after(self, survives):
        """Its bytes. `survives()` says so of each unsynced sector and each change of size."""
        content = bytearray(self.synced)
        for kind, _, start, data in self.unsynced:
            end = start + len(data)
            if survives():
                content += bytes(max(0, end - len(content)))
                if kind == "T":
                    del content[end:]
            while start < end:
                stop = min(end, start - start % SECTOR_BYTES + SECTOR_BYTES)
                if survives():
                    content += bytes(max(0, stop - len(content)))
                    content[start:stop] = data[start - end :][: stop - start]
                start = stop
        return bytes(content)


@dataclass(eq=False)
class Folder:
    """`names` are what a running program sees."""

    names: dict = field(default_factory=dict)


@dataclass
class Naming:
    """One call's changes to folders. Each is a folder, a name, and what it now means, or None."""

    changes: list
    synced: bool


class Disk:
    """It starts as the real folder `root` is, with everything synced."""

    def __init__(self, root):
        self._root, self._top = root, Folder()
        self._nodes = {root.stat().st_ino: self._top}
        self._namings = []
        for path in sorted(root.rglob("*")):
            if path.is_dir() or path.is_file():
                node = Folder() if path.is_dir() else File(path.read_bytes())
                self._nodes[path.stat().st_ino] = node
                self._name((path, node), synced=True)

    def apply(self, event):
        node = self._nodes.get(event.inode)
        if event.kind in "WT" and node:
            node.unsynced.append(event)
        elif event.kind == "S" and isinstance(node, File):
            node.synced, node.unsynced = node.after(lambda: True), []
        elif event.kind == "S":
            for naming in self._namings:
                naming.synced |= any(folder is node for folder, _, _ in naming.changes)
        elif event.kind in "CMURL":
            self._apply_to_names(event, *(Path(name.decode()) for name in event.data.split(b"\0")))

    def after(self, survives):
        """What a power cut leaves, by path: a file's bytes, or None for a folder."""
        names = {}
        for naming in self._namings:
            if naming.synced or survives():
                for folder, name, node in naming.changes:
                    names.setdefault(folder, {})[name] = node

        def walk(folder, path):
            for name, node in names.get(folder, {}).items():
                if isinstance(node, File):
                    yield path / name, node.after(survives)
                elif node:
                    yield path / name, None
                    yield from walk(node, path / name)

        return dict(walk(self._top, Path()))

    def _apply_to_names(self, event, path, target=None):
        if event.kind in "CM" and not self._find(path):
            self._nodes[event.inode] = File() if event.kind == "C" else Folder()
            self._name((path, self._nodes[event.inode]))
        elif event.kind == "U":
            self._name((path, None))
        elif event.kind in "RL":
            gone = [(path, None)] * (event.kind == "R")
            self._name(*gone, (target, self._find(path)))

    def _find(self, path):
        node = self._top if path.is_relative_to(self._root) else None
        for name in path.relative_to(self._root).parts if node else ():
            node = node and node.names.get(name)
        return node

    def _name(self, *pairs, synced=False):
        changes = [(self._find(path.parent), path.name, node) for path, node in pairs]
        changes = [change for change in changes if change[0]]
        for folder, name, node in changes:
            folder.names[name] = node
        self._namings.append(Naming(changes, synced))
