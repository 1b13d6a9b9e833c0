"""Reads a file as text, detecting its encoding, and makes its letters plain."""

import codecs
import os
import re
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from scadasim.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

TableSource: TypeAlias = "str | os.PathLike[str] | DataFrame"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Cyrillic and Greek letters that a scanner or a keyboard puts for the Latin ones they look like.
_LOOKALIKES = str.maketrans(
    "\u0410\u0430\u0412\u0421\u0441\u0415\u0435\u041d\u0406\u0456\u041a\u041c\u041e\u043e"
    "\u0420\u0440\u0422\u0425\u0445\u0443\u039f\u03bf\u0399\u03f9\u03f2",
    "AaBCcEeHIiKMOoPpTXxyOoICc",
)


def read_text(path: Path, max_bytes: int, any_code_page: bool = False) -> str:
    return decode(read_bytes(path, max_bytes), str(path), max_bytes, any_code_page)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file")
        with path.open("rb") as file:
            return within_limit(
                file.read(min(path.stat().st_size, max_bytes) + 1), str(path), max_bytes
            )
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def within_limit(data: bytes, name: str, max_bytes: int) -> bytes:
    """Return `data`, or raise InputError if it is longer than `max_bytes`."""
    if len(data) > max_bytes:
        raise too_large(name, max_bytes)
    return data


def too_large(name: str, max_bytes: int) -> InputError:
    return InputError(f"{name}: larger than the limit of {max_bytes / 1e6:g} MB")


def encoding_of(data: bytes) -> str:
    """The Unicode encoding that the first bytes show. UTF-8 is the default."""
    encoding = next(
        (encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8"
    )
    if encoding == "utf-8" and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def decode(data: bytes, name: str, max_bytes: int, any_code_page: bool = False) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and convert all line endings to newlines.

    With `any_code_page`, other data is read as Windows-1252. That suits tables, where the meaning
    is in ASCII and a misread title does no harm.
    """
    within_limit(data, name, max_bytes)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name}: this is a workbook or archive; save it as text, such as CSV")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        if not any_code_page and b"\0" not in data:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name}, line {line}: not UTF-8; save the file as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name}: not a text file; save it as UTF-8")
    return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def to_latin(text: str) -> str:
    """The text without accents, and with lookalike letters replaced by Latin ones."""
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text).translate(_LOOKALIKES)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
