"""The files that a user asks for. Each appears whole or not at all."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from wayside_shared.errors import InputError


def write_file(path: Path, data: bytes) -> None:
    with writing(path) as file:
        file.write(data)


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """A path of "-" is standard output. A link, pipe or device is written through, not replaced."""
    try:
        if str(path) == "-":
            yield sys.stdout.buffer
        elif path.is_symlink() or (path.exists() and not path.is_file()):
            with path.open("wb") as file:
                yield file
        else:
            partial = path.with_name(f".{path.name}.{os.getpid()}.part")
            try:
                with partial.open("wb") as file:
                    yield file
                    file.flush()
                    os.fsync(file.fileno())  # Or a power cut could leave the name and no bytes.
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.errno is None and type(error) is not OSError:
            raise  # No system call's, but that of the store from which the file is being made.
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
