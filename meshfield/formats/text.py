"""Text as people save it: any byte-order mark, UTF-8, -16, -32 or a Western code page."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# With no mark, wide text shows by where the zero bytes of its first characters fall.
_ZERO_PATTERNS = {
    "01110111": "utf-32-le",
    "11101110": "utf-32-be",
    "01010101": "utf-16-le",
    "10101010": "utf-16-be",
}
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def sniff(data: bytes) -> tuple[bytes, str]:
    """The byte-order mark, and the codec. Every 8-bit encoding is reported as UTF-8."""
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return mark, codec
    return b"", _ZERO_PATTERNS.get("".join("0" if byte else "1" for byte in data[:8]), "utf-8")


def narrow(data: bytes) -> bytes:
    """Without the mark, and as UTF-8 if it was wide. Other bytes, binary too, stay as they are."""
    mark, codec = sniff(data)
    if codec != "utf-8":
        return data[len(mark) :].decode(codec, "replace").lstrip("\ufeff").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data


def plain(data: bytes) -> bytes:
    """`narrow`, with LF line ends and no DOS end-of-file mark. For files that are all text."""
    data = narrow(data).rstrip(b"\x1a\0")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def decode(data: bytes) -> str:
    r"""The text of a file, with LF line ends. What is not Unicode is read as Windows-1252.

    >>> decode("Höhe\r\n".encode("utf-16")), decode("Höhe".encode("latin-1"))
    ('Höhe\n', 'Höhe')
    """
    return decode_name(plain(data))


def decode_name(data: bytes) -> str:
    """Bytes from inside a file as text: UTF-8, with any byte that is not as Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_WESTERN)


def without_comments(text: bytes) -> bytes:
    """`text` with nothing from a # to the end of its line. ``1.#QNAN`` is a number, and stays."""
    if (last := text.rfind(b"#")) < 0:
        return text
    stop = text.find(b"\n", last) + 1 or len(text)
    return (
        re.sub(rb"#(?!(?<=1\.#)(?:IN[DF]|[QS]NAN)).*", b"", text[:stop]) + memoryview(text)[stop:]
    )


def quoted(data: bytes) -> str:
    """The start of a piece of a file, fit for a message."""
    return repr(decode_name(data.strip()[:40]))
