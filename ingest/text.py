"""Text as devices and editors save it."""


def decode_text(data: bytes) -> str:
    """The text of `data`, whatever its encoding."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        best = from_bytes(data, cp_isolation=["gbk", "cp1251", "cp866", "cp1252"]).best()
        return str(best) if best else data.decode("latin-1")
