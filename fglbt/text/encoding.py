"""Bytes to text, for configs and data files alike."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY = "Windows-1252"


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # UTF-16 without a mark shows as a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def to_utf8(data: bytes, declared: str | None = None) -> tuple[bytes, str]:
    """UTF-8 with plain newlines and no byte-order mark, and the encoding that was read.

    Raises UnicodeError for bytes that are not text.
    """
    encoding = declared or _marked_encoding(data) or "utf-8"
    if encoding != "utf-8" or not data.isascii():
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            if declared or encoding != "utf-8" or data.startswith(codecs.BOM_UTF8):
                raise
            encoding, text = LEGACY, data.decode("cp1252")
        data = text.lstrip("\ufeff").encode()
    if b"\0" in data:
        raise UnicodeError("it holds zero bytes")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), encoding  # the end-of-file mark of DOS programs
