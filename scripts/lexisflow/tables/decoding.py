"""From the bytes of a text file to its text."""

import codecs
import re
from collections.abc import Callable

from charset_normalizer import from_bytes

from lexisflow.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1256", "gb18030", "big5", "cp932", "cp949", "cp874"]


def _western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("lexisflow.western", _western)


def _unmarked_encoding(data: bytes) -> str:
    """Digits and ASCII are the same in all of these, so a wrong guess can change labels but no number."""
    odd = b"\n".join(dict.fromkeys(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", data[:200_000])))
    whole = len(re.findall(r"[^\x00-\x7f]", odd.decode("utf-8", "ignore")))
    if whole > odd.decode("utf-8", "replace").count("\ufffd"):
        return "utf-8"
    # In western languages accented letters stand among plain ones; in other scripts whole words are beyond ASCII.
    if not re.search(rb"[\x80-\xff]{3}", odd):
        return "cp1252"
    best = from_bytes((odd + b"\n") * 20, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def decode(data: bytes, note: Callable[[str], None], encoding: str | None = None) -> str:
    """By the byte-order mark, else as UTF-8, else by `encoding`, else by a guess that is noted."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not marked and data[:400].count(0) > len(data[:400]) / 3:
        marked = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        if marked:
            return data.decode(marked)
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            if encoding:
                return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"row {line}: the text is not valid {error.encoding}") from None
    guess = _unmarked_encoding(data)
    how = "its stray bytes are read as cp1252" if guess == "utf-8" else f"it is read as {guess}"
    note(f"the text is not UTF-8, so {how}; if names look wrong, save it as UTF-8 or set extracts.encoding")
    return data.decode(guess, "lexisflow.western")
