"""Detects the character encoding of a text file, and converts it to UTF-8."""

import codecs
import re

from cdar_dagster.curves.model import Notes
from cdar_dagster.errors import InputError

_ENCODING_BY_BOM = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",  # it starts as the next does
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_BYTES = 400
# Western text has few accents in a row, and few signs. Other code pages, read as cp1252, have many of both.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[^\x00-\x7fÀ-ÿŠšŽžŒœ€£¥¢©®°µ–—‘’“”…\xa0]|[ÂÃ][^\x00-\x7f]|[£¥][À-ÿ]")


def as_utf8(origin: str, data: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Text as UTF-8. A byte order mark overrules `encoding`. With neither, UTF-16, UTF-8 and cp1252 are tried."""
    head = data[:_HEAD_BYTES]
    encoding = _detect_encoding(head, encoding)
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").encode()
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Give --encoding a name such as cp1252.") from None
    except UnicodeError as error:
        bad_row = data[: getattr(error, "start", 0)].count(b"\n") + 1

    if encoding is None and b"\0" not in head:
        text = data.decode("cp1252", "replace")
        if not _NOT_WESTERN.search(text):
            remark = "read as Western Windows text (cp1252). If names look wrong, give --encoding."
            notes.remarks.append(f"{origin}: {remark}")
            return text.encode()
    raise InputError(
        f"{origin}, row {bad_row}: the text is not {encoding or 'UTF-8'}. "
        "Give its code page with --encoding, such as cp1250, cp1251, cp932 or gbk, or save it as UTF-8."
    )


def codec_of(data: bytes) -> tuple[str, bytes]:
    """The codec of text that `as_utf8` reads unaided, and apart from that its byte order mark, if any."""
    marked = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    bom = next(filter(data.startswith, marked), b"")
    if codec := marked.get(bom) or _detect_encoding(data[:_HEAD_BYTES], None):
        return codec, bom
    try:
        data.decode()
    except UnicodeError:
        return "cp1252", bom
    return "utf-8", bom


def _detect_encoding(head: bytes, given: str | None) -> str | None:
    for bom, encoding in _ENCODING_BY_BOM.items():
        if head.startswith(bom):
            return encoding
    has_many_nuls = head.count(0) > len(head) / 4
    if given is None and has_many_nuls:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return given
