"""From a path or a stream to bytes, and from bytes to text."""

import codecs
import os
import re
import sys
from typing import IO

from symruin.core.errors import DataError, InvalidParameter
from symruin.core.limits import MAX_FILE_BYTES
from symruin.io.messages import option

Source = str | os.PathLike[str] | IO[str] | IO[bytes]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file",
}


def label_of(source: Source) -> str:
    """What messages call the source."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    if name in ("-", "<stdin>"):
        return "standard input"
    return repr(name) if isinstance(name, str) else "the file"


def load(source: Source, label: str) -> bytes | str:
    """All that the source holds, within the limit on size."""
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise InvalidParameter(
            f"Claims are read from a path or an open file, not from a {type(source).__name__}; "
            "give amounts that are already in memory to Empirical."
        )
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise DataError("Standard input is closed; give the path of a file.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    try:
        if isinstance(source, str | os.PathLike):
            with open(os.path.expanduser(source), "rb") as file:
                return _drain(file, label)
        return _drain(source, label)
    except DataError:
        raise
    except UnicodeDecodeError as error:
        raise DataError(
            f"Cannot read {label} as the {error.encoding} text that it was opened as; open it in binary mode."
        ) from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise DataError(f"Cannot read {label} ({cause}); give a claims file that can be opened.") from error


def _drain(file: IO[str] | IO[bytes], label: str) -> bytes | str:
    # A pipe or a device has no size to ask for, and one read of it may return only a part.
    parts: list = []
    size = 0
    while part := file.read(1 << 25):
        size += len(part)
        if size > MAX_FILE_BYTES:
            raise DataError(
                f"The size of {label} is over the limit of {MAX_FILE_BYTES / 1e6:g} MB; "
                "save the column of amounts in a file of its own."
            )
        parts.append(part)
    return parts[0][:0].join(parts) if parts else b""


def decode(content: bytes | str, encoding: str | None, label: str) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its code page had to be assumed."""
    assumed = False
    if isinstance(content, str):
        text = content
    else:
        for signature, kind in _OTHER_FORMATS.items():
            if content.startswith(signature):
                raise DataError(f"Cannot read {label}, which is {kind}; save the claims as CSV or xlsx.")
        known = encoding or _evident_encoding(content)
        try:
            text = content.decode(known or "utf-8")
        except LookupError:
            raise InvalidParameter(
                f"Unknown encoding {encoding!r}; use a name such as 'utf-8', 'utf-16' or 'cp1252'."
            ) from None
        except ValueError as error:
            if known:
                raise DataError(
                    f"Cannot read {label} as {known} text, which fails at byte {getattr(error, 'start', 0)}; "
                    f"name the right encoding with {option('encoding')}."
                ) from error
            # Code pages agree on digits and separators, so a wrong one can garble a name but not an amount.
            text, assumed = content.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise DataError(
            f"Cannot read {label}, which is not plain text; save the claims as CSV or xlsx, "
            f"or name the encoding with {option('encoding')}."
        )
    if "\r" in text:
        # Python's csv module writes two carriage returns on Windows unless it is told not to.
        text = text.replace("\r\n", "\n")
        text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    # Files joined end to end have marks in the middle, and DOS tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a"), assumed


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with every digit.
    start = content[:4096]
    if re.search(rb"\0\d|\d\0", start):
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return None
