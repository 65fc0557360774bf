"""A user's file as text, whatever saved it."""

import codecs
import re
from pathlib import Path

from heatsweep.errors import StudyError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "cp949"]


def read_text(path: Path, max_bytes: int) -> str:
    """The text with plain line ends and spaces, and without invisible marks."""
    try:
        if path.exists() and not path.is_file():
            raise StudyError(f"{path}: this is not a file.")
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "not a file"
        raise StudyError(f"{path}: cannot be read ({cause}). Check the path.") from None
    if len(raw) > max_bytes:
        raise StudyError(f"{path}: the file is above the limit of {max_bytes // 1000:,} kB.")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise StudyError(f"{path}: this is a workbook or an archive. Save it as CSV or plain text.")
    try:
        text = _decode(raw)
    except UnicodeError:
        raise StudyError(f"{path}: the text is damaged. Save it again as UTF-8.") from None
    text = re.sub("\r+\n?|[\u0085\u2028\u2029]", "\n", text).rstrip("\x1a\x00")
    text = re.sub("[\ufeff\u200b\u200e\u200f\u2060]", "", text)
    return re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", text)


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if raw.count(0) > len(raw) / 4:  # UTF-16 without its mark
        return raw.decode("utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be")
    if raw.isascii():
        return raw.decode("ascii")
    # UTF-8 may have a few stray bytes, from an edit in another program.
    text, stray = raw.decode("utf-8", "surrogateescape"), re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) <= sum(not letter.isascii() for letter in text):
        return stray.sub(lambda m: bytes([ord(m[0]) % 256]).decode("cp1252", "replace"), text)
    # Numbers read the same in all these code pages, so a wrong guess can only spoil a label.
    # Lone accents and degree signs are too little to guess from, and are mostly Western.
    if re.search(rb"[\x80-\xff]{3}", raw):
        from charset_normalizer import from_bytes

        if guess := from_bytes(raw, cp_isolation=_CODE_PAGES).best():
            return str(guess)
    return raw.decode("cp1252", errors="replace")
