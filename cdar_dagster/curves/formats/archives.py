"""Unpacks gzip and zip."""

import gzip
import io
import zipfile
from pathlib import Path

from cdar_dagster.curves import limits
from cdar_dagster.errors import InputError

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"


def unpacked(origin: str, data: bytes) -> bytes:
    """The content of a gzip or of a zip's only file. A workbook, which is a zip too, stays as it is."""
    if data.startswith(_GZIP):
        content = io.BytesIO()
        with gzip.open(io.BytesIO(data)) as file:  # its stated size wraps at 4 GB, so count
            while chunk := file.read(1 << 24):
                limits.check_bytes(origin, content.tell() + content.write(chunk))
        return content.getvalue()
    if not data.startswith(_ZIP):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(origin, sum(member.file_size for member in archive.infolist()))
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            return data
        names = [name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")]
        if len(names) != 1:
            raise InputError(f"{origin}: the zip holds {len(names)} files, not one. Unpack it and name the folder.")
        return archive.read(names[0])
