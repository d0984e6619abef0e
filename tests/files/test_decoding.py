"""Text in any encoding becomes the same UTF-8."""

import pytest

import pifpaf_pandas as pp
from pifpaf_pandas._files import decoding

from .samples import CSV


@pytest.mark.parametrize("text", ["a,b\n1,2\n", CSV])
def test_clean_text_is_not_copied(text):
    data = text.encode()
    assert decoding.to_utf8(data, None) is data


@pytest.mark.parametrize("block", [1, 7, 1000])
@pytest.mark.parametrize(
    ("saved", "given"),
    [
        ("utf-8", None),
        ("utf-8-sig", "cp1252"),
        ("utf-16", None),
        ("utf-16-le", "utf-16"),
        ("utf-16-be", None),
        ("utf-32", None),
    ],
)
def test_accents_and_line_ends_across_blocks(monkeypatch, block, saved, given):
    monkeypatch.setattr(decoding, "_BLOCK", block)
    text = CSV.replace("ó", "o\u0301").replace("\n", "\r\n")
    assert decoding.to_utf8(text.encode(saved), given) == CSV.encode()


def test_a_late_bad_byte_is_located():
    with pytest.raises(pp.PifError, match=r"line 5001 is not utf-8.*encoding="):
        decoding.to_utf8(b"a,b\n" * 5000 + b"Le\xf3n,1\n", None)
