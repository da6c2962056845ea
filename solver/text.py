"""Finds out how a text file is encoded."""

import codecs
import re

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_JAPANESE_WORD = re.compile(r"[\u3040-\u30ff]|(?<![A-Za-z])[\u4e00-\u9fff]")


def unicode_encoding(data: bytes) -> str:
    """Return the UTF that a byte-order mark or a pattern of NUL bytes shows, or else "utf-8".

    Decoding with it leaves the mark in the text, as U+FEFF.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    if start.count(0) <= len(start) // 4:
        return "utf-8"
    bits = 32 if start.count(0) > len(start) * 0.7 else 16
    return f"utf-{bits}-le" if start[1::2].count(0) > start[::2].count(0) else f"utf-{bits}-be"


def decode(data: bytes) -> tuple[str, str]:
    """Return the text and its encoding. `encode` gives the same bytes back.

    What is not Unicode is taken for Shift JIS if it reads as Japanese, and else for Windows-1252.
    """
    encoding = unicode_encoding(data)
    if encoding != "utf-8":
        return data.decode(encoding, errors="replace"), encoding
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError:
        japanese = data.decode("cp932", errors="replace")
    if _JAPANESE_WORD.search(japanese) and japanese.encode("cp932", errors="replace") == data:
        return japanese, "cp932"
    return data.decode("cp1252", errors="surrogateescape"), "cp1252"


def encode(text: str, encoding: str) -> bytes:
    """Return the bytes of a text that came from `decode`."""
    return text.encode(encoding, errors="surrogateescape")


def printable(text: str) -> str:
    """Return the text with each control character and undecoded byte as a question mark."""
    return "".join(character if character.isprintable() else "?" for character in text)
