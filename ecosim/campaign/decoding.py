"""Turns a user's file into text, however it was saved."""

import codecs
import re
from pathlib import Path

from ecosim._messages import tell
from ecosim.errors import InputError

UNREADABLE = "\ufffd"
NOT_UTF8 = "has a character in an unknown encoding; save the file as UTF-8"
PIPED: dict[Path, bytes] = {}  # since a pipe can be read only once
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_DECODED = re.compile("[\udc80-\udcff]")


def is_stream(path: Path) -> bool:
    """Whether it is standard input or a shell's <(…), which have no folder and no name."""
    return path.absolute().parts[1:3] in (("dev", "stdin"), ("dev", "fd")) or path.match("/proc/*/fd/*")


def home_of(path: Path) -> Path:
    """The folder from which the names in a file count. A stream's is in full, since Snakemake leaves it."""
    return Path.cwd() if is_stream(path) else path.parent


def read_bytes(path: Path, limit: int) -> bytes:
    if (data := PIPED.get(path.absolute())) is None:
        try:
            with path.open("rb") as file:
                data = file.read(limit + 1)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        if is_stream(path) or not path.is_file():
            PIPED[path.absolute()] = data
    if len(data) > limit:
        raise InputError(f"{path}: is larger than the size limit of {limit:,} bytes")
    return data


def _as_utf8(data: bytes, path: Path) -> str:
    text = data.decode("utf-8", "surrogateescape")
    if not (first := _NOT_DECODED.search(text)):
        return text
    text = _NOT_DECODED.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    line = text.count("\n", 0, first.start()) + 1
    tell(
        f"warning: {path}, line {line}: is not UTF-8, so it is read as Windows-1252, which gives "
        f"{text[first.start()]!r} here. If that is wrong, save the file as UTF-8"
    )
    return text


def read_text(path: Path, limit: int) -> str:
    """A byte with no meaning becomes UNREADABLE: harmless in a comment, and refused in a value."""
    data = read_bytes(path, limit)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89HDF", b"\x1f\x8b")):
        raise InputError(f"{path}: is not a text file; save a spreadsheet as CSV")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not encoding and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace") if encoding else _as_utf8(data, path)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
