"""Fits the agent to a small computer."""

import ctypes
import gc
import importlib
import sys
from types import ModuleType

_M_ARENA_MAX = -8

_SELDOM_USED = ("bz2", "lzma", "urllib.request", "uuid")
"""shutil imports the first two for archives, and paho the others for proxies and web sockets. With
all that they import in turn, such as a parser of e-mail, they take over a megabyte."""


class _Postponed(ModuleType):
    """Stands for a module, and imports it when something in it is first asked for."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # The import system asks for these of whatever it finds.
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def postpone_imports() -> None:
    """Call it before paho and shutil are imported."""
    for name in _SELDOM_USED:
        if name not in sys.modules:
            sys.modules[name] = _Postponed(name)
            package, _, module = name.rpartition(".")
            if package:
                setattr(importlib.import_module(package), module, sys.modules[name])


def limit_memory() -> None:
    """Call it once all is imported, and before any thread is started."""
    libc = ctypes.CDLL(None)
    # glibc would give each thread a heap of its own, and each keeps the most that it ever held.
    if mallopt := getattr(libc, "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)
    # A full collection that walks every module's objects holds an alarm up for too long.
    gc.collect()
    gc.freeze()
    if malloc_trim := getattr(libc, "malloc_trim", None):
        malloc_trim(0)  # What starting needed, and has freed.
