"""Refuses known but unsupported formats by name, so that none is mistaken for damaged text."""

import re
from collections.abc import Iterable
from typing import Any

from cdar_dagster.errors import InputError

_COPY = "Export the numbers from the program that made it, as CSV or xlsx."
_UNPACK = "Unpack it, and name the file or the folder."
_EXPORT = "Export its table as CSV or Parquet."
_SAVE = "Save it as xlsx or CSV."


def _ole_with_stream(name: str) -> bytes:
    """A pattern for an old Office file that holds a stream of this name."""
    return rb"\xd0\xcf\x11\xe0.*" + name.encode("utf-16-le") + b"\0\0"


def _zip_with_member(name: bytes) -> bytes:
    """A pattern for a zip that holds a file of this name."""
    return rb"PK\x03\x04.*PK\x01\x02.{42}" + name


# Each entry is a pattern for the start of the content, the format's name, and the fix.
_BINARY_FORMATS = (
    (rb"%PDF-", "a PDF", _COPY),
    (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0|....ftyp(hei|avif)",
        "an image",
        _COPY,
    ),
    (rb"\{\\rtf", "an RTF document", _COPY),
    (_zip_with_member(b"word/"), "a Word document", _COPY),
    (_zip_with_member(b"ppt/"), "a PowerPoint file", _COPY),
    (rb"PK.{28}mimetypeapplication/vnd\.oasis\.opendocument\.(?!spreadsheet)", "an OpenDocument text or slides", _COPY),
    (_zip_with_member(rb"xl/workbook\.bin"), "a binary workbook (xlsb)", _SAVE),
    (_zip_with_member(rb"Index/Document\.iwa"), "an Apple Numbers file", _SAVE),
    (_ole_with_stream("EncryptedPackage"), "a workbook with a password", "Save it without one."),
    (rb"(?!%b)%b" % (_ole_with_stream("Workbook"), _ole_with_stream("WordDocument")), "a Word document", _COPY),
    (rb"(\xef\xbb\xbf)?MIME-Version:", "a web archive (mht)", "Save it as HTML or CSV."),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"....Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"\x80[\x02-\x05].*\.\Z", "a Python pickle", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"\x93NUMPY|" + _zip_with_member(rb"\w+\.npy"), "a NumPy file", _EXPORT),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _EXPORT),
    (rb"RD[XA][23]\n|X\n\0\0\0", "an R data file", _EXPORT),
    (rb"<stata_dta>", "a Stata file", _EXPORT),
    (rb"\$FL[23]@", "an SPSS file", _EXPORT),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS file", _EXPORT),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"ORC[\0-\x08\x0a-\x1f].*ORC.\Z", "an ORC file", _EXPORT),
    (rb"FEA1\0", "a Feather file of version 1", _EXPORT),
    (rb"\xff\xff\xff\xff", "an Arrow stream", _EXPORT),
    (rb".{8}DUCK", "a packed DuckDB file", _UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"BZh\d1AY&SY", "a bzip2 file", _UNPACK),
    (rb"\xfd7zXZ", "an xz file", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", _UNPACK),
    (rb"\x04\x22\x4d\x18", "an LZ4 file", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
)
_TEXT_FORMATS = (
    (r"<.*(urn:schemas-microsoft-com:office:spreadsheet|opendocument:xmlns:office)", "an XML spreadsheet", _SAVE),
    (r"OFXHEADER|<.*<OFX>", "an OFX statement", _COPY),
    (r"(<\?xml.*)?<svg\b", "an image", _COPY),
    (r"<\?xml|<[\w:]+(\s[^>]*=[^>]*)?>\s*<.*(</|/>)", "an XML file", _COPY),
)


def refuse_unsupported(origin: str, content: bytes | str) -> None:
    """Raise an error if a file's bytes, or the start of its text, are in an unsupported format."""
    formats: Iterable[tuple[Any, str, str]] = _TEXT_FORMATS if isinstance(content, str) else _BINARY_FORMATS
    for pattern, name, fix in formats:
        if re.match(pattern, content, re.DOTALL):
            raise InputError(f"{origin} is {name}, which is not read. {fix}")
