"""Words as people write them: sexes and other keywords, free text, and ages."""

import re
import unicodedata
from dataclasses import dataclass

SYNONYMS = {
    "sex": {
        **dict.fromkeys(["female", "females", "f", "women", "woman", "girls"], "female"),
        **dict.fromkeys(["male", "males", "men", "man", "m", "boys"], "male"),
        **dict.fromkeys(["both", "both sexes", "b", "t", "total", "all", "persons"], "both"),
    }
}
TOTAL_WORDS = ("total", "totals", "all", "all ages", "sum", "grand total")
_UNKNOWN_WORDS = ("", "unknown", "unk", "not stated", "not known", "unspecified", "ns", "n/a", "na", "?")
_RETYPE = "a spreadsheet has converted the age; format the column as text and type it again"
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# A spreadsheet reads each of these groups as a day and month, in either order, or as a month and year.
_MANGLED = [(1, 4), (5, 9), (10, 14)]


@dataclass(frozen=True)
class Age:
    """`start` is missing for an unknown age, and `span` -1 for an open group. A `bare` number may be a lower bound."""

    start: float = float("nan")
    span: float = float("nan")
    bare: bool = False
    total: bool = False


def tidy(text: str) -> str:
    """Free text in one Unicode form, without terminal colours, and with single plain spaces."""
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[\0\u200b\ufeff]", "", unicodedata.normalize("NFC", text)).split())


def keyword(text: str) -> str:
    return unicodedata.normalize("NFKC", tidy(text)).casefold().rstrip(".")


def _from_date(text: str) -> Age | str | None:
    """The group that a spreadsheet turned into this date; None if the text is no date."""
    if named := re.fullmatch(rf"(?:(\d{{1,4}})[-/ ])?({_MONTHS})[a-z]*(?:[-/ ](\d{{1,4}}))?", text):
        month = _MONTHS.split("|").index(named[2]) + 1
        readings = [{month, int(named[1] or named[3] or 0) % 100}]
    elif iso := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)( 00:00:00)?", text):
        year, month, day = map(int, iso.groups()[:3])
        readings = [{month, year % 100} if day == 1 and month == 10 else {month, day}]
    elif parts := re.fullmatch(r"(\d\d?)[/.](\d\d?)[/.](\d\d|\d{4})", text):
        readings = [{int(parts[1]), int(parts[2])}]
        readings += [{10, int(parts[3]) % 100}] if readings[0] == {1, 10} else []
    else:
        return None
    found = [Age(low, high - low + 1) for low, high in _MANGLED if {low, high} in readings]
    return found[0] if found else f"is a date: {_RETYPE}"


def parse_age(label: str) -> Age | str:
    """An age label as a group of completed years, or else what is wrong with it."""
    text = re.sub("[\u2010-\u2015\u2212]", "-", keyword(label)).lstrip("'")
    if text in TOTAL_WORDS:
        return Age(total=True)
    if text in _UNKNOWN_WORDS:
        return Age()
    if (dated := _from_date(text)) is not None:
        return dated
    text = re.sub(r"^ages? ?|\s*\b(years?|yrs?)( old)?", "", text).strip()
    if match := re.fullmatch(r"(\d{1,3})(\.0+)?", text):
        return Age(int(match[1]), 1, bare=True)
    if (match := re.fullmatch(r"(\d{1,3}) ?(?:-|to) ?(\d{1,3})", text)) and int(match[2]) >= int(match[1]):
        return Age(int(match[1]), int(match[2]) - int(match[1]) + 1)
    if (match := re.fullmatch(r"(?:<|under|less than) ?(\d{1,3})", text)) and int(match[1]):
        return Age(0, int(match[1]))
    if match := re.fullmatch(
        r"(?:>=|\u2265) ?(\d{1,3})|(\d{1,3}) ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more))", text
    ):
        return Age(int(match[1] or match[2]), -1)
    if re.fullmatch(r"[2-6]\d{4}", text):
        return f"looks like the number of a date: {_RETYPE}"
    return "is not an age such as 0, <1, 15-19, 85+, Unknown or Total"
