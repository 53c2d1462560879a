"""A file's bytes and text, however it was encoded."""

import io
import math
import re
import unicodedata
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from charset_normalizer import from_bytes
from xopen import xopen

from fbdinfer.core.findings import Source

ZIP = b"PK\x03\x04"
_CHUNK_BYTES = 1 << 22
_NOT_TEXT = {
    ZIP: "a zip archive or an office document",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel or Word file",
    b"{\\rtf": "rich text (RTF)",
    b"%PDF": "a PDF",
}
_UNICODE = ("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32")
# Among all the code pages there are, a table's few accents do not single out the Western one.
_CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp1251": "Windows-1251 (Cyrillic)",
    "koi8_r": "KOI8-R (Cyrillic)",
    "cp866": "code page 866 (Cyrillic)",
    "cp1253": "Windows-1253 (Greek)",
    "cp949": "code page 949 (Korean)",
    "gbk": "GBK (Chinese)",
    "cp950": "Big5 (Chinese)",
    "cp932": "Shift JIS (Japanese)",
    "euc_jp": "EUC-JP (Japanese)",
}
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060\u00ad]")
_ODD_SPACE_OR_WIDE = re.compile("[\u00a0\u2000-\u200a\u202f\u3000\uff01-\uff5e]")
_WORD_BEYOND_ASCII = re.compile(r"\w{,20}[^\0-\x7f]\w{,19}")


def chunks(path: Path, source: Source) -> Iterator[bytes]:
    """The content of a file or pipe, unpacked if it is compressed."""
    try:
        # Given a descriptor, xopen goes by the content and not by the file's name.
        with path.open("rb") as file, open(file.fileno(), "rb", closefd=False) as nameless:
            yield from iter(partial(xopen(nameless, "rb", threads=0).read, _CHUNK_BYTES), b"")
    except FileNotFoundError:
        source.fail("there is no such file. Check its name and folder.")
    except IsADirectoryError:
        source.fail("this is a folder. Name a file in it.")
    except Exception as error:  # each decompressor has errors of its own
        if reason := getattr(error, "strerror", None):
            source.fail(f"this cannot be read: {reason}.")
        source.fail("this compressed file is damaged or cut short. Copy it again.")


def check_size(size: int, limit: int, source: Source) -> None:
    if size > limit:
        source.fail(f"this is larger than the limit of {limit // 10**6} MB. Is it the right file?")


def read_bytes(path: Path, source: Source, limit: int) -> bytes:
    content = io.BytesIO()
    for chunk in chunks(path, source):
        content.write(chunk)
        check_size(content.tell(), limit, source)
    return content.getvalue()


def decode(content: bytes, source: Source) -> str:
    """Text with `\\n` line ends and composed accents."""
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            source.fail(f"this is {kind}. Save it as plain text.")
    # The library ranks readings by their likeness to prose, which trees and tables lack. So none
    # is refused for that, and UTF-8 wins wherever it is one of them.
    readings = from_bytes(content, threshold=math.inf, cp_isolation=[*_UNICODE, *_CODE_PAGES])
    best = max(
        readings, key=lambda r: r.encoding == "utf_8" and r.multi_byte_usage > 0, default=None
    )
    if best is None or "\0" in (text := str(best).rstrip("\x1a\0")):
        source.fail("this is not a text file, or it is damaged. Save it as plain text, in UTF-8.")
    if best.encoding in _CODE_PAGES and (word := _WORD_BEYOND_ASCII.search(text)):
        source.note(
            f"this is not UTF-8, so it was read as {_CODE_PAGES[best.encoding]}. "
            f'If "{word[0]}" looks wrong, save the file as UTF-8.',
            code="guessed-encoding",
        )
    text = tidy(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))
    if not text or text.isspace():
        source.fail("this file is empty.")
    return text


def tidy(text: str) -> str:
    """Undo what word processors and web pages leave in text without its looking much different."""
    if text.isascii():
        return text
    text = _ODD_SPACE_OR_WIDE.sub(lambda odd: unicodedata.normalize("NFKC", odd[0]), text)
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
