"""Turn text in any encoding into UTF-8."""

from __future__ import annotations

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator

from .._errors import PifError
from .options import ENCODING_CURE

# UTF-32 comes first, as its mark starts with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
#: Characters decoded at a time. As one string, a file could take four times its size.
_BLOCK = 2**20


def to_utf8(data: bytes, encoding: str | None) -> bytes:
    """Text in UTF-8, with one form of each accent and of line end. Clean text is not copied."""
    marked = next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    encoding = marked or _unmarked_encoding(data, encoding)
    try:
        if marked or not _is_clean_utf8(data, encoding):
            data = _recode(data, encoding)
    except UnicodeError as error:
        cure = "Save the file again." if marked else ENCODING_CURE
        raise PifError(f"{_locate_fault(data, encoding) or error}. {cure}") from None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        # Some programs pad the end of a cell with zero bytes.
        data = re.sub(rb'(?<!\0)\0+(?=[,;\t|"\n]|$)', b"", data)
        if b"\0" in data:
            raise PifError(
                "it is neither text nor an Excel, Stata, SAS, SPSS, Parquet or Feather file. "
                "If it is text, pass its encoding, such as encoding='utf-16-le'."
            )
    return data.rstrip(b"\x1a")  # DOS ends a file with this byte.


def _unmarked_encoding(data: bytes, given: str | None) -> str:
    utf16 = _utf16_by_zeros(data[:200])
    if given is None:
        return utf16 or "utf-8"
    # These two names leave the order of the bytes to a mark.
    with_order = {"utf-16": utf16 or "utf-16-le", "utf-32": "utf-32-le"}
    return with_order.get(codecs.lookup(given).name, given)


def _utf16_by_zeros(start: bytes) -> str | None:
    """UTF-16 without its mark shows as a zero in every other byte."""
    n_even = start[::2].count(0)
    n_odd = start[1::2].count(0)
    if min(n_even, n_odd) > 0 or max(n_even, n_odd) <= len(start) // 4:
        return None
    return "utf-16-be" if n_even else "utf-16-le"


def _blocks(data: bytes, encoding: str) -> Iterator[str]:
    """The text in whole lines, so that no accent is parted from its letter."""
    with io.TextIOWrapper(io.BytesIO(data), encoding) as stream:
        while block := stream.read(_BLOCK):
            yield block + stream.readline()


def _is_clean_utf8(data: bytes, encoding: str) -> bool:
    if codecs.lookup(encoding).name != "utf-8":
        return False
    if data.isascii():
        return True
    return all(unicodedata.is_normalized("NFC", block) for block in _blocks(data, encoding))


def _recode(data: bytes, encoding: str) -> bytes:
    recoded = io.BytesIO()
    for block in _blocks(data, encoding):
        if not recoded.tell():
            block = block.lstrip("\ufeff")
        recoded.write(unicodedata.normalize("NFC", block).encode())
    return recoded.getvalue()


def _locate_fault(data: bytes, encoding: str) -> str | None:
    """Only decoding the file in one piece tells where in it the bad byte is."""
    try:
        data.decode(encoding)
    except UnicodeDecodeError as error:
        line = len((data[: error.start].decode(encoding, "replace") + " ").splitlines())
        near = data[max(error.start - 10, 0) : error.end + 10]
        return f"line {line} is not {encoding}, near {near!r}"
    return None
