"""Take a file out of its compression, and decode its text."""

from __future__ import annotations

import bz2
import codecs
import gzip
import importlib
import io
import lzma
import re
import tarfile
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from .._errors import PifError, few

# UTF-32 comes first, as its mark starts with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
ENCODING_CURE = "Pass the file's encoding, such as encoding='cp1252' for Western European Windows."


def require(package: str, kind: str) -> Any:
    """Import an optional reader, or say how to get it."""
    try:
        return importlib.import_module(package)
    except ImportError:
        name = {"odf": "odfpy"}.get(package, package)
        raise PifError(f"reading {kind} needs the package {name}: pip install {name}") from None


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Report another library's failure as ours. Damaged files raise errors of every type."""
    try:
        yield
    except (PifError, MemoryError, Warning):
        raise
    except Exception as error:
        raise PifError(f"it cannot be read as {kind}: {error}") from error


def unpack(data: bytes) -> bytes:
    """The content of the one file inside any compression."""
    with reading("a compressed file"):
        for _ in range(3):
            if data.startswith(b"\x1f\x8b"):
                data = gzip.decompress(data)
            elif data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
                data = bz2.decompress(data)
            elif data.startswith(b"\xfd7zXZ\0"):
                data = lzma.decompress(data)
            elif data.startswith(b"\x28\xb5\x2f\xfd"):
                with require("zstandard", "Zstandard").open(io.BytesIO(data)) as stream:
                    data = stream.read()
            elif data.startswith(b"PK\x03\x04") and not workbook_engine(data):
                with zipfile.ZipFile(io.BytesIO(data)) as archive:
                    name = _only([each for each in archive.namelist() if each[-1] != "/"])
                    data = archive.read(name)
            elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
                with tarfile.open(fileobj=io.BytesIO(data)) as tar:
                    name = _only([each.name for each in tar if each.isfile()])
                    member = tar.extractfile(name)
                    data = member.read() if member else b""
            else:
                break
    if not data:
        raise PifError("the file is empty.")
    return data


def _only(names: list[str]) -> str:
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if len(names) != 1:
        raise PifError(f"the archive holds {few(names) or 'no file'}. Extract the one to read.")
    return names[0]


def workbook_engine(data: bytes) -> str | None:
    """The package that reads these bytes, if they are a workbook."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return "xlrd"
    if not data.startswith(b"PK\x03\x04"):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = {name.lower() for name in archive.namelist()}
    parts = {"xl/workbook.xml": "openpyxl", "xl/workbook.bin": "pyxlsb", "content.xml": "odf"}
    return next((engine for part, engine in parts.items() if part in names), None)


def check_encoding(encoding: str | None) -> None:
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError):
        raise PifError(f"encoding={encoding!r} is unknown. {ENCODING_CURE}") from None


def to_utf8(data: bytes, encoding: str | None) -> bytes:
    """Text in UTF-8, with one form of each accent and of line end."""
    marked = next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    encoding = marked or encoding or _wide(data[:200]) or "utf-8"
    if encoding != "utf-8" or not data.isascii():
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = len((data[: error.start].decode(encoding, "replace") + " ").splitlines())
            near = data[max(error.start - 10, 0) : error.end + 10]
            cure = "Save the file again." if marked else ENCODING_CURE
            raise PifError(f"line {line} is not {encoding}, near {near!r}. {cure}") from None
        data = unicodedata.normalize("NFC", text.lstrip("\ufeff")).encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        data = re.sub(rb'(?<!\0)\0+(?=[,;\t|"\n]|$)', b"", data)  # padding at the end of a cell
        if b"\0" in data:
            raise PifError(
                "it is neither text nor an Excel, Stata, SAS, SPSS or Parquet file. "
                "If it is text, pass its encoding, such as encoding='utf-16-le'."
            )
    return data.rstrip(b"\x1a")


def _wide(start: bytes) -> str | None:
    """UTF-16 without its mark shows as a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if min(even, odd) or max(even, odd) <= len(start) // 4:
        return None
    return "utf-16-be" if even else "utf-16-le"
