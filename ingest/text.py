"""Text as devices and editors save it: Unicode in any form, or a legacy code page that nothing in the file names."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 16
_CONVINCING_SHARE = 0.8

# A configuration may hold a single foreign word, too little for statistics. So each code page is judged by the share
# of its letters that form words of the script it serves. The earlier page wins a tie.
_WESTERN = "À-ÖØ-öø-ÿŠšŽžŒœ"
_CYRILLIC = re.compile(r"(?<![А-яЁё])(?:[А-ЯЁ]+[а-яё]*|[а-яё]+|[км][А-Я][а-я]?)(?![А-яЁё])|[№°«»–—]")
_WORDS = {
    "cp1252": re.compile(
        rf"(?<=[A-Za-z]{{2}})[{_WESTERN}]{{1,2}}(?![^\0-\x7f])"
        rf"|(?<![^\0-\x7f])(?:[{_WESTERN}]{{1,2}}(?=[A-Za-z])|[àéèÀÉÈØø°ºªµ®©±²³§×–—‘’“”„…€\xa0](?![^\0-\x7f]))"
    ),
    "cp1251": _CYRILLIC,
    "cp866": _CYRILLIC,
}
_RUSSIAN_BY_FREQUENCY = "оаеинтсрлвкпмдуязбыгчйьцхжшюфщэъё"
_COMMON_HANZI = re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]")


def decode_text(data: bytes) -> str:
    """The text of `data`, whatever its encoding. Never fails: a byte that means nothing becomes U+FFFD."""
    return data.decode(guess_encoding(data), "replace")


def guess_encoding(data: bytes) -> str:
    """The codec that `data` marks or, failing that, the one in which it reads most like words."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200].rstrip(b"\0")
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    foreign = b"\n".join(line for line in data.split(b"\n") if not line.isascii())[:_SAMPLE_BYTES]
    return "utf-8" if _is_utf8(foreign) else _code_page(foreign)


def _is_utf8(sample: bytes) -> bool:
    """True too where a device has cut a few names short in the middle of a letter."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample, final=len(sample) < _SAMPLE_BYTES)
    return 8 * text.count("\ufffd") <= _foreign_count(text)


def _foreign_count(text: str) -> int:
    return len(text) - len(text.encode("ascii", "ignore"))


def _code_page(sample: bytes) -> str:
    scores = {page: _word_share(sample.decode(page, "replace"), words) for page, words in _WORDS.items()}
    scores["gb18030"] = _hanzi_share(sample)
    best = max(scores, key=scores.__getitem__)
    if scores[best] >= _CONVINCING_SHARE and best != "gb18030":
        return best
    if scores[best] >= _CONVINCING_SHARE:
        # Korean fills the same bytes as Chinese, but none above C8, which Chinese soon reaches.
        leads = {pair[0] for pair in _COMMON_HANZI.findall(sample)}
        return "cp949" if len(leads) >= 8 and max(leads) <= 0xC8 else best

    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=[*scores, "koi8-r", "cp932", "big5", "cp1250", "cp1253", "cp1254"]).best()
    return match.encoding if match and (match.coherence or match.multi_byte_usage) else best


def _word_share(text: str, words: re.Pattern[str]) -> float:
    found = "".join(words.findall(text)).lower()
    # Another page's bytes read as Cyrillic give the rare letters as often as the common ones.
    rarity = sum(max(_RUSSIAN_BY_FREQUENCY.find(letter) - 15, 0) for letter in found) / 30
    return (len(found) - rarity) / max(_foreign_count(text), 1)


def _hanzi_share(sample: bytes) -> float:
    """The share of common characters, a shade under what flawless words in one of the alphabets reach."""
    text = sample.decode("gb18030", "replace")
    common = sum(bool(_COMMON_HANZI.fullmatch(letter.encode("gb18030"))) for letter in text if not letter.isascii())
    return 0.95 * common / max(_foreign_count(text), 1)
