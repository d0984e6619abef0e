"""Tell a file's format from its content."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable

import pandas as pd

from .._errors import PifError
from . import arrow, statistical
from .options import Options
from .text import read_text
from .unpacking import workbook_format
from .workbooks import read_workbook

Reader = Callable[[bytes, Options], pd.DataFrame]

#: How many of a file's first bytes are matched with the patterns below.
_START = 2000

_READERS: dict[bytes, Reader] = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": statistical.read_stata,
    rb"HEADER RECORD\*{7}": statistical.read_xport,
    rb"\x00{12}\xc2\xea\x81\x60": statistical.read_sas7bdat,
    rb"\$FL[23]": statistical.read_sav,
    # The signature follows 456 characters, which are broken into lines.
    rb"(?=.{0,200}SPSS PORT FILE).{456,480}SPSSPORT": statistical.read_por,
    rb"PAR1.*\x00": arrow.read_parquet,
    rb"ARROW1\x00\x00|FEA1.*\x00": arrow.read_feather,
    rb"\xff{4}..\x00\x00": arrow.read_stream,
}

_FROM_R = "In R, save the table with write.csv or arrow::write_parquet."
#: Formats that are not read: what each is, and what to do.
_UNREAD = {
    rb"[XB]\n\x00*[\x02\x03]\x00|A\n[23]\n\d{6}\n(131840|197888)\n": f"an R .rds file. {_FROM_R}",
    rb"RD[XAB][23]\n[XAB]\n": f"an R .RData file. {_FROM_R}",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file. In SAS, open it with PROC CIMPORT and save it.",
    rb"\s*<\?xml.*<(\w+:)?Workbook\b": "an Excel 2003 XML workbook. In Excel, save it as .xlsx.",
    rb"\s*<\?xml.*<office:document\b": "a flat OpenDocument file. Save it as .ods or .xlsx.",
    rb"(?i)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|table)\b": (
        "a web page. A download may have failed. If the page shows the table, use pandas.read_html."
    ),
    rb"(?i)\s*<\?xml": "XML. A download may have failed. If it holds a table, use pandas.read_xml.",
    rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:': "JSON. Use pandas.read_json.",
    rb"%PDF-": "a PDF document. Look for the table as CSV or Excel.",
    rb"SQLite format 3\x00": "an SQLite database. Use pandas.read_sql.",
    rb"\x00\x01\x00\x00Standard (Jet|ACE) DB": "an Access database. Export the table as CSV.",
    rb"\x89HDF\r\n|CDF[\x01\x02\x05]": (
        "a netCDF or HDF5 file. Use xarray.open_dataset or pandas.read_hdf."
    ),
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file. In MATLAB, save the table with writetable.",
    rb"\x93NUMPY": "a NumPy array. Use numpy.load.",
    rb"\x80[\x04\x05]\x95|\x80[\x02\x03]c": (
        "a Python pickle. If you trust its source, use pandas.read_pickle."
    ),
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": "a 7-Zip or RAR archive. Extract the table.",
}


def reader_for(data: bytes) -> Reader:
    if workbook_format(data):
        return read_workbook
    start = data[:_START].removeprefix(codecs.BOM_UTF8)
    for pattern, reader in _READERS.items():
        if re.match(pattern, start, re.DOTALL):
            return reader
    for pattern, description in _UNREAD.items():
        if re.match(pattern, start, re.DOTALL):
            raise PifError(f"it is {description}")
    return read_text
