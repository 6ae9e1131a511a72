"""A file's bytes, unpacked, and its text, decoded. Tables and contours both start here."""

import codecs
import gzip
import io
import re
import resource
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from wayside_shared.errors import InputError

MAX_BYTES = 1 << 30
"""Of one table, after decompression: some 15 million rows of passes."""

MAX_EXPANSION = 200
"""Compressed tables expand 5 to 50 times. Past FREE_EXPANSION_BYTES, none may expand more."""
FREE_EXPANSION_BYTES = 128 << 20

MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 250_000_000
MAX_CELL_CHARACTERS = 10_000

MAX_PREAMBLE_ROWS = 100
"""Rows of title and notes above the header."""

MAX_CONTOUR_BYTES = 16 << 20
MAX_CONTOUR_POINTS = 200_000


@dataclass(frozen=True, slots=True)
class Upload:
    """A file that is already in memory, with the name that messages call it by."""

    name: str
    data: bytes


Source = Path | str | Upload
"""A path, "-" for standard input, or bytes with a name."""

ZIP_MAGIC = b"PK\x03\x04"
ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949"]
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbf\x9c\x9f][a-z]"
)
_SAMPLE_BYTES = 1 << 16
_HIDDEN = re.compile(r"(^|/)(\.|~\$|__MACOSX|Thumbs\.db$|desktop\.ini$)|/$")
_MEMORY_PER_BYTE = 8
"""Reading a table of passes takes at least this many times its text."""


def load(source: Source, max_bytes: int = MAX_BYTES) -> Upload:
    """The bytes of a source, taken out of a gzip file or of a zip file that holds nothing else."""
    file = source if isinstance(source, Upload) else _read(source, max_bytes)
    if len(file.data) > max_bytes:
        raise _too_large(file.name, max_bytes)
    try:
        data = _unpacked(file, expansion_limit(len(file.data), max_bytes))
    except InputError:
        raise
    except ARCHIVE_ERRORS as error:
        raise InputError(f"{file.name}: the compressed file is damaged: {error}") from None
    if not data:
        raise InputError(f"{file.name}: the file is empty")
    return Upload(file.name, data)


def load_all(sources: Iterable[Source]) -> Iterator[Upload]:
    """As `load`, one at a time, with each file of a folder or of a zip of several."""
    for source in sources:
        if not isinstance(source, Upload) and Path(source).is_dir():
            if not (paths := files_under(Path(source))):
                raise InputError(f"{source}: the folder holds no file")
            yield from load_all(paths)
        else:
            yield from _members(load(source))


def files_under(folder: Path) -> list[Path]:
    """In order, with those of its subfolders, but without what the system or an editor hides."""
    found = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path for path in found if not _HIDDEN.search(str(path.relative_to(folder))))


def _members(file: Upload) -> Iterator[Upload]:
    try:
        archive = (
            zipfile.ZipFile(io.BytesIO(file.data)) if file.data.startswith(ZIP_MAGIC) else None
        )
        names = sorted(n for n in archive.namelist() if not _HIDDEN.search(n)) if archive else []
        if not archive or not names or {"[Content_Types].xml", "mimetype"} & set(names):
            yield file
            return
        limit = left = expansion_limit(len(file.data))
        for name in names:
            member = load(Upload(f"{file.name}/{name}", _read_past(archive.open(name), left)))
            if (left := left - len(member.data)) < 0:
                raise expands_too_far(file.name, limit)
            yield member
    except InputError:
        raise
    except ARCHIVE_ERRORS as error:
        raise InputError(f"{file.name}: the compressed file is damaged: {error}") from None


def check_memory(name: str, text_bytes: int) -> None:
    """Say so beforehand: where polars finds no memory, the process ends with no word of why."""
    needed = text_bytes * _MEMORY_PER_BYTE
    if text_bytes > _SAMPLE_BYTES and needed > (free := _free_bytes()):
        raise MemoryError(
            f"{name} needs about {needed >> 20:,} MiB, and {max(free, 0) >> 20:,} MiB are free"
        )


def _free_bytes() -> int:
    """The least that the machine, its container and this process's limits leave, on Linux."""

    def figure(path: str, key: str = "") -> int | None:
        try:
            found = re.search(rf"(?m)^{key}\s*([0-9]+)( kB)?$", Path(path).read_text())
        except OSError:
            return None
        return int(found[1]) << (10 if found[2] else 0) if found else None

    free = [figure("/proc/meminfo", "MemAvailable:") or sys.maxsize]
    free[0] += figure("/proc/meminfo", "SwapFree:") or 0
    if allowed := figure("/sys/fs/cgroup/memory.max"):
        free.append(allowed - (figure("/sys/fs/cgroup/memory.stat", "anon") or 0))
    for kind, key in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free.append(limit - (figure("/proc/self/status", key) or 0))
    return min(free)


def expansion_limit(packed_bytes: int, max_bytes: int = MAX_BYTES) -> int:
    return min(max_bytes, max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed_bytes))


def expands_too_far(name: str, limit: int) -> InputError:
    return InputError(f"{name}: unpacks to more than the limit of {limit >> 20:,} MiB; split it")


def _too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name}: larger than the limit of {limit >> 20:,} MiB; split it")


def _read(source: Path | str, max_bytes: int) -> Upload:
    if str(source) == "-":
        return Upload("standard input", _read_past(sys.stdin.buffer, max_bytes))
    path = Path(source)
    try:
        if path.stat().st_size > max_bytes:
            raise _too_large(str(path), max_bytes)
        with path.open("rb") as stream:
            return Upload(str(path), _read_past(stream, max_bytes))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _read_past(stream: IO[bytes] | gzip.GzipFile, limit: int) -> bytes:
    """All of a stream, or else just enough to show that it is over the limit."""
    buffer = io.BytesIO()
    while buffer.tell() <= limit and (chunk := stream.read(1 << 22)):
        buffer.write(chunk)
    return buffer.getvalue()


def _unpacked(file: Upload, limit: int) -> bytes:
    if file.data.startswith(b"\x1f\x8b"):
        data = _read_past(gzip.GzipFile(fileobj=io.BytesIO(file.data)), limit)
    elif file.data.startswith(ZIP_MAGIC):
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        names = [name for name in archive.namelist() if not _HIDDEN.search(name)]
        if len(names) != 1:
            return file.data
        data = _read_past(archive.open(names[0]), limit)
    else:
        return file.data
    if len(data) > limit:
        raise expands_too_far(file.name, limit)
    return data


def as_utf8(file: Upload, encoding: str | None, warn: Callable[[str], None]) -> bytes:
    """A text file as UTF-8, with no byte-order mark and with a line feed ending each line."""
    data = file.data
    encoding = _marked_encoding(data) or encoding or _unmarked_wide_encoding(data)
    if encoding is None and b"\0" in data.rstrip(b"\0"):
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(
            f"{file.name}, line {line}: a zero byte; the file is damaged, or is not text, "
            "a workbook or Parquet"
        )
    if encoding is None and not _is_utf8(data):
        encoding = _likely_encoding(data)
        if encoding != "utf-8":
            warn(
                f"{file.name}: not UTF-8, so read as {encoding}; if that is wrong, give --encoding"
            )
    if encoding is not None:
        data = _decoded(file, encoding)
    # A mark in mid-file is left where two files were joined; Ctrl-Z ends a DOS file.
    data = data.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a\0")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _unmarked_wide_encoding(data: bytes) -> str | None:
    """UTF-16 with no mark shows itself by a zero in every other byte."""
    sample = data[:4096]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) < 0.3 * len(sample) or min(even, odd) > 0.05 * len(sample):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _likely_encoding(data: bytes) -> str:
    """A few accents give a detector too little to go on, so Western text is not put to it."""
    text = data[: 16 * _SAMPLE_BYTES].decode(errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) - broken > 2 * broken:
        return "utf-8"  # With a stray byte, which decoding will report by its line.
    odd = _NOT_WESTERN.search(data)
    if odd is None:
        return "cp1252"
    from charset_normalizer import from_bytes

    start = max(data.rfind(b"\n", 0, odd.start()), odd.start() - 1000, 0)
    sample = data[start : start + _SAMPLE_BYTES].rsplit(b"\n", 1)[0]
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def _decoded(file: Upload, encoding: str) -> bytes:
    try:
        return file.data.decode(encoding).encode()
    except LookupError:
        raise InputError(f"--encoding: {encoding!r} is unknown; try cp1252 or utf-16") from None
    except UnicodeError as error:
        line = file.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{file.name}, line {line}: not valid {encoding} text; save the file as UTF-8, "
            "or name its encoding with --encoding"
        ) from None
