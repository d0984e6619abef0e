"""Take a file out of its compression and its archive, within the limit on size."""

from __future__ import annotations

import bz2
import gzip
import importlib
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from .._errors import PifError, few
from .._limits import check_file_size

#: Gives the content of a compressed file or an archive, piece by piece.
Expander = Callable[[bytes], Iterator[bytes]]

_PIECE = 2**20
#: Content above this size is measured before it is kept, so that a refusal needs little memory.
_KEPT_UNMEASURED = 2**27
_MOST_LAYERS = 4

_WORKBOOK_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_DOCUMENT_SUFFIXES = {".bib", ".cff", ".doc", ".docx", ".md", ".pdf", ".ris", ".rst", ".rtf"}
_DOCUMENT_WORDS = {"codebook", "metadata", "readme"}
# A table may be about citations or licences, so these count only in a plain text file's name.
_NOTICE_WORDS = {"citation", "copyright", "licence", "license"}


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


def unpack(path: Path) -> bytes:
    """The content of the one table inside any compression."""
    check_file_size(path.stat().st_size)
    data = path.read_bytes()
    layers = 0
    with reading("a compressed file"):
        while expander := _expander_for(data):
            layers += 1
            if layers > _MOST_LAYERS:
                raise PifError(f"it is packed more than {_MOST_LAYERS} times. Extract the table.")
            data = _expand(expander, data)
    if not data:
        raise PifError("the file is empty.")
    return data


def workbook_format(data: bytes) -> str | None:
    """The usual suffix of these bytes, if they are a workbook. Most workbooks are zip archives."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if not data.startswith(b"PK\x03\x04"):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = {name.lower() for name in archive.namelist()}
    return next((suffix for part, suffix in _WORKBOOK_PARTS.items() if part in names), None)


def _expander_for(data: bytes) -> Expander | None:
    if data.startswith(b"\x1f\x8b"):
        return lambda packed: _pieces(gzip.open(io.BytesIO(packed)))
    if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
        return lambda packed: _pieces(bz2.open(io.BytesIO(packed)))
    if data.startswith(b"\xfd7zXZ\0"):
        return lambda packed: _pieces(lzma.open(io.BytesIO(packed)))
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        return _zstandard_pieces
    if data.startswith(b"PK\x03\x04") and not workbook_format(data):
        return _zip_pieces
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        return _tar_pieces
    return None


def _expand(expander: Expander, packed: bytes) -> bytes:
    content = io.BytesIO()
    size = 0
    for piece in expander(packed):
        size += len(piece)
        check_file_size(size)
        if size <= _KEPT_UNMEASURED:
            content.write(piece)
    if size > _KEPT_UNMEASURED:
        content = io.BytesIO()
        content.writelines(expander(packed))
    return content.getvalue()


def _pieces(stream: Any) -> Iterator[bytes]:
    with stream:
        while piece := stream.read(_PIECE):
            yield piece


def _zstandard_pieces(packed: bytes) -> Iterator[bytes]:
    # The package's own stream gives no sign that a file is cut short.
    decompressor = require("zstandard", "Zstandard").ZstdDecompressor()
    frame = decompressor.decompressobj()
    source = io.BytesIO(packed)
    # A kilobyte can expand to 32 MB.
    while compressed := source.read(1024):
        if frame.eof:
            frame = decompressor.decompressobj()
        yield frame.decompress(compressed)
        source.seek(-len(frame.unused_data), io.SEEK_CUR)
    if not frame.eof:
        raise PifError("this compressed file is cut short. Download or save it again.")


def _zip_pieces(packed: bytes) -> Iterator[bytes]:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        if "word/document.xml" in names:
            raise PifError("it is a Word document. Copy its table to a workbook.")
        member = archive.getinfo(_table_among(names))
        check_file_size(member.file_size)
        yield from _pieces(archive.open(member))


def _tar_pieces(packed: bytes) -> Iterator[bytes]:
    with tarfile.open(fileobj=io.BytesIO(packed), mode="r:") as archive:
        names = [member.name for member in archive if member.isfile()]
        member = archive.getmember(_table_among(names))
        check_file_size(member.size)
        yield from _pieces(archive.extractfile(member))


def _table_among(names: list[str]) -> str:
    """The one file of an archive that may be a table."""
    visible = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    tables = [name for name in visible if not _is_documentation(name)] or visible
    if not tables:
        raise PifError("the archive holds no file.")
    if len(tables) > 1:
        raise PifError(f"the archive holds {few(tables)}. Extract the one to read.")
    return tables[0]


def _is_documentation(name: str) -> bool:
    path = PurePosixPath(name.lower())
    words = re.findall("[a-z]+", re.sub("read[ _-]me", "readme", path.stem))
    if path.suffix in _DOCUMENT_SUFFIXES:
        return True
    if path.suffix in ("", ".txt") and _NOTICE_WORDS.intersection(words):
        return True
    # In a name such as deaths_with_metadata.csv, the word describes the table itself.
    return "with" not in words and bool(_DOCUMENT_WORDS.intersection(words))
