"""The folder in which a box keeps what must outlive a restart, and where its agent can be asked."""

import fcntl
import json
import logging
import os
import socket
import stat
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from wayside_edge.delivery.outbox import Outbox
from wayside_edge.disk import make_folder, sync_folder
from wayside_shared.errors import InputError
from wayside_shared.messages import to_json
from wayside_shared.passes import stable_id

log = logging.getLogger(__name__)

OUTBOX_FILE = "outbox.db"
CAPTURE_FILE = "capture.txt"
_SOCKET_FILE = "agent.sock"
_LONGEST_SOCKET_PATH = 100


@contextmanager
def open_state(folder: Path, outbox_bytes: int) -> Iterator[Outbox]:
    """The folder's outbox, which only one agent at a time may hold.

    A folder that cannot be written is no reason to leave trains unwatched. The outbox reports it.
    """
    with ExitStack() as stack:
        try:
            make_folder(folder)
            lock = os.open(folder / "agent.lock", os.O_RDONLY | os.O_CREAT, 0o666)
            stack.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another agent is running with the state in {folder}") from None
        except (FileExistsError, FileNotFoundError, NotADirectoryError) as error:
            raise InputError(f"cannot keep state in {folder}: {error}") from None
        except OSError as error:
            log.error("cannot write in %s: %s", folder, error.strerror)
        yield stack.enter_context(closing(Outbox(folder / OUTBOX_FILE, outbox_bytes)))


def free_mb(folder: Path) -> int | None:
    try:
        disk = os.statvfs(folder)
    except OSError:
        return None
    return disk.f_bavail * disk.f_frsize // 1_000_000


def answer_enquiries(folder: Path, answer: Callable[[], object], stop: threading.Event) -> None:
    """Tell whoever connects how the agent is. A socket, unlike a file, does not wear the card."""
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            in_folder = _bind(listener, folder)
        except OSError as error:
            log.warning("`wayside-edge status` will not find this agent: %s", error)
            stop.wait()
            return
        listener.listen()
        listener.settimeout(0.5)
        while not stop.is_set():
            with suppress(OSError), listener.accept()[0] as caller:
                caller.settimeout(1)
                if in_folder or _user_of(caller) in (0, os.geteuid()):
                    caller.sendall(to_json(answer()))


def enquire(folder: Path) -> dict[str, Any] | None:
    """The running agent's answer, or None if no agent runs."""
    try:
        with suppress(FileNotFoundError, ConnectionError, ValueError), _address(folder) as address:
            return _ask(address)
        with suppress(ConnectionError, ValueError):
            return _ask(_fileless_address(folder))
    except OSError as error:
        raise InputError(f"cannot ask the agent in {folder}: {error.strerror or error}") from None
    return None


def _ask(address: str) -> dict[str, Any]:
    with socket.socket(socket.AF_UNIX) as line:
        line.settimeout(5)
        line.connect(address)
        answer: dict[str, Any] = json.loads(b"".join(iter(lambda: line.recv(65536), b"")))
    return answer


def _bind(listener: socket.socket, folder: Path) -> bool:
    """Returns whether the socket is in the folder, whose permissions then guard it."""
    with suppress(OSError):
        (folder / _SOCKET_FILE).unlink(missing_ok=True)
        with _address(folder) as address:
            listener.bind(address)
        return True
    listener.bind(_fileless_address(folder))
    return False


def _fileless_address(folder: Path) -> str:
    """Where the agent of a folder that cannot be written is found."""
    return f"\0wayside-edge-{stable_id(ascii(folder.resolve()))}"


def _user_of(caller: socket.socket) -> int:
    credentials = caller.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return int(struct.unpack("iII", credentials)[1])


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's path must be short, so a deep folder is reached through a descriptor."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        short = len(os.fsencode(folder / _SOCKET_FILE)) <= _LONGEST_SOCKET_PATH
        yield f"{folder if short else f'/proc/self/fd/{descriptor}'}/{_SOCKET_FILE}"
    finally:
        os.close(descriptor)


def write_private(path: Path, data: bytes) -> None:
    """Write a small file that a power cut leaves either old or new, and never half written.

    The file is for the folder's owner, even when root writes it. Where that is root, it is also
    for the folder's group if that may read the folder and the world may not, which is how a
    service is given its keys.
    """
    folder, draft = path.parent.stat(), path.with_name(f".{path.name}.draft")
    listed_by = folder.st_mode & (stat.S_IRGRP | stat.S_IROTH)
    for_a_service = folder.st_uid == 0 and listed_by == stat.S_IRGRP
    draft.unlink(missing_ok=True)
    with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        if os.geteuid() == 0:
            os.fchown(file.fileno(), folder.st_uid, folder.st_gid)
            os.fchmod(file.fileno(), 0o640 if for_a_service else 0o600)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)
