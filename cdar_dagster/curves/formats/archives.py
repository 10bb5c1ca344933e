"""Unpacks gzip and zip."""

import gzip
import io
import zipfile
from pathlib import Path

from cdar_dagster.curves import size_limits
from cdar_dagster.errors import InputError

_GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK\x03\x04"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}
_CHUNK_BYTES = 1 << 24


def unpacked(origin: str, data: bytes) -> bytes:
    """The content of a gzip or of a zip's only file. A workbook, which is a zip too, stays as it is."""
    if data.startswith(_GZIP_SIGNATURE):
        return _gunzip(origin, data)
    if data.startswith(_ZIP_SIGNATURE):
        return _unzip(origin, data)
    return data


def _gunzip(origin: str, data: bytes) -> bytes:
    """A gzip's stated size wraps at 4 GB, so the bytes are counted as they come."""
    content = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as file:
        while chunk := file.read(_CHUNK_BYTES):
            content.write(chunk)
            size_limits.check_bytes(origin, content.tell())
    return content.getvalue()


def _unzip(origin: str, data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size_limits.check_bytes(origin, sum(member.file_size for member in archive.infolist()))
        if _WORKBOOK_MEMBERS & set(archive.namelist()):
            return data
        names = [name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")]
        if len(names) != 1:
            raise InputError(f"{origin}: the zip holds {len(names)} files, not one. Unpack it and name the folder.")
        return archive.read(names[0])
