"""Text files, however an editor saved them."""

import codecs


def decode_text(stored: bytes) -> str:
    """By its byte order mark or its zeros, else as UTF-8, else as Windows' Latin."""
    if stored.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif stored.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in stored[:2]:
        encoding = "utf-16-be" if stored[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return stored.decode(encoding)
    except UnicodeDecodeError:
        return stored.decode("cp1252", "replace")


def format_number(value: float) -> str:
    """Exactly, and without a fraction if it is whole."""
    return repr(float(value)).removesuffix(".0")
