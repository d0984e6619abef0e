"""Compressed files and archives give their one table, within the limit on size."""

import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile

import pytest
from pandas.testing import assert_frame_equal

import pifpaf_pandas as pp
from pifpaf_pandas import _limits
from pifpaf_pandas._files import unpacking

from .samples import CLEAN, CSV, read_bytes


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(content):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        member = tarfile.TarInfo("table.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def zstandard_frames(content):
    compress = pytest.importorskip("zstandard").compress
    return compress(content[:30]) + compress(content[30:])


PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zstandard": zstandard_frames,
    "zip": lambda content: zipped({"table.csv": content}),
    "tar.gz": lambda content: gzip.compress(tarred(content)),
    "nested": lambda content: zipped({"table.csv.gz": gzip.compress(content)}),
}


@pytest.mark.parametrize("kept", [50, 10**6], ids=["measured first", "kept at once"])
@pytest.mark.parametrize("way", PACKERS)
def test_a_packed_table(tmp_path, monkeypatch, way, kept):
    monkeypatch.setattr(unpacking, "_KEPT_UNMEASURED", kept)
    monkeypatch.setattr(unpacking, "_PIECE", 40)
    assert_frame_equal(read_bytes(tmp_path, PACKERS[way](CSV.encode())), CLEAN)


@pytest.mark.parametrize("way", PACKERS)
def test_a_packed_file_that_is_cut_short(tmp_path, way):
    with pytest.raises(pp.PifError, match="compressed file"):
        read_bytes(tmp_path, PACKERS[way](CSV.encode())[:-9])


@pytest.mark.parametrize("way", [*PACKERS, "plain", "tar"])
def test_the_limit_on_size(tmp_path, monkeypatch, way):
    pack = {**PACKERS, "plain": bytes, "tar": tarred}[way]
    monkeypatch.setattr(_limits, "MOST_FILE_BYTES", 20_000)
    assert len(read_bytes(tmp_path, pack(b"a,b\n" + b"1,2\n" * 2000))) == 2000
    with pytest.raises(pp.PifError, match=r"limit of 20,000 bytes.*dask.*chunksize="):
        read_bytes(tmp_path, pack(b"a,b\n" + b"1,2\n" * 5000))


def test_a_refusal_does_not_hold_the_content(tmp_path, monkeypatch):
    limit = 30_000_000
    monkeypatch.setattr(_limits, "MOST_FILE_BYTES", limit)
    monkeypatch.setattr(unpacking, "_KEPT_UNMEASURED", 1000)
    (tmp_path / "t").write_bytes(gzip.compress(bytes(10**6)) * 40)
    tracemalloc.start()
    try:
        with pytest.raises(pp.PifError, match="limit"):
            unpacking.unpack(tmp_path / "t")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < limit / 3


def test_endless_packing(tmp_path):
    content = CSV.encode()
    for _ in range(5):
        content = gzip.compress(content)
    with pytest.raises(pp.PifError, match="packed more than 4 times"):
        read_bytes(tmp_path, content)


@pytest.mark.parametrize(
    "beside",
    [
        ["citation.txt", "LICENSE"],
        ["docs/Read me.txt", "methods.pdf", "__MACOSX/._data.csv"],
        ["Metadata_Country_API_SP.POP_v2.csv", "Metadata_Indicator_API_SP.POP_v2.csv"],
        ["data.metadata.json", "readme.md"],
    ],
)
def test_documentation_beside_the_table(tmp_path, beside):
    files = dict.fromkeys(beside, "a,b\n1,2\n") | {"data.csv": CSV}
    assert_frame_equal(read_bytes(tmp_path, zipped(files)), CLEAN)


def test_a_lone_file_is_read_whatever_its_name(tmp_path):
    assert_frame_equal(read_bytes(tmp_path, zipped({"metadata.csv": CSV})), CLEAN)


@pytest.mark.parametrize(
    "other", ["more.csv", "more.txt", "license_holders.csv", "deaths_with_metadata.csv"]
)
def test_several_possible_tables(tmp_path, other):
    with pytest.raises(pp.PifError, match=f"holds 't.csv', '{other}'. Extract"):
        read_bytes(tmp_path, zipped({"t.csv": CSV, other: CSV, "README": "Made up."}))
