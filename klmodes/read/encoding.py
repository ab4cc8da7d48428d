"""Text in any usual encoding, with any line ends."""

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_OTHER_SURROGATE = re.compile("[\ud800-\udc7f\udd00-\udfff]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def plain_text(data: bytes) -> bytes | None:
    """The text with ASCII as single bytes and \\n for line ends, or None if it is not text."""
    if encoding := _wide_encoding(data):
        data = data.decode(encoding, errors="replace").encode()
    # Loggers that die leave zeros at the end, and DOS leaves Ctrl-Z.
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if _CONTROL.search(data, 0, 4096):
        return None
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None


def decode(text: bytes | str) -> str:
    """UTF-8, or else a code page. In a string, h5py has escaped the bytes that are not UTF-8."""
    if isinstance(text, str):
        if not _ESCAPED_BYTE.search(text):
            return text
        text = _OTHER_SURROGATE.sub("?", text).encode(errors="surrogateescape")
    try:
        return text.decode().replace("\ufeff", "")
    except UnicodeDecodeError:
        # A code page. Which one matters only to the names, as the numbers are ASCII in all.
        return text.decode("cp1252", errors="replace")
