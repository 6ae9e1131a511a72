"""Lets CPython run the functions that MicroPython's viper emitter turns into machine code.

MicroPython's compiler knows these names by their spelling, and never looks them up. It takes no
`-> None`, so a viper function that returns nothing has no return type.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    F = TypeVar("F", bound=Callable[..., object])


class micropython:  # noqa: N801
    @staticmethod
    def viper(function: "F") -> "F":
        return function


def ptr16(words: "array[int]") -> "array[int]":
    return words


ptr32 = ptr16
