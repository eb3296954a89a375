"""Numbers and dates as people write them. What has two readings is settled by the file, or refused."""

import calendar
import re
import unicodedata
from collections.abc import Iterable

from dateutil.parser import ParserError, parse

MISSING = ("", "na", "n/a", "nan", "null", "none", "..", "...", ":", "-", "#n/a")
PLAIN = r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?"
# One separator before exactly three digits: a decimal mark, or thousands?
DOUBTFUL = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_DAY_MONTH = r"(\d\d?)([/.-])(\d\d?)\2(\d{4})"


def _normalise(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-").replace("\u2013", "-")
    text = re.sub(r"^\((.+)\)$|^(.*\d)-$", lambda match: "-" + (match[1] or match[2]), text)
    if re.fullmatch(r"[+-]?\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?", text):
        return re.sub("[ '\u2019]", "", text)
    return text


def _read(text: str, mark: str) -> float | None:
    """The value if `mark` is the decimal mark and the other one groups thousands (or, in India, lakhs)."""
    group = "," if mark == "." else "."
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}}([{mark}]\d*)?", text):
        text = text.replace(group, "")
    text = text.replace(",", ".") if mark == "," and "." not in text else text if mark == "." else "x"
    return float(text) if re.fullmatch(PLAIN, text) else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove."""
    readable = ([mark for mark in ".," if _read(text, mark) is not None] for text in map(_normalise, cells))
    return {marks[0] for marks in readable if len(marks) == 1}


def parse_number(cell: str, mark: str | None, high: float) -> float | str:
    """The number, NaN if it is marked as missing, or what is wrong. A reading above `high` yields to one below it."""
    text = _normalise(cell)
    if text.lower() in MISSING:
        return float("nan")
    scale = 100 if text.endswith("%") and high <= 3 else 1
    text = text.removesuffix("%").strip() if scale == 100 else text
    point, comma = _read(text, "."), _read(text, ",")
    if point is None or comma is None or point == comma:
        value = comma if point is None else point
        return "is not a number" if value is None else value / scale
    if high < 1000:
        return min(point, comma, key=abs) / scale
    if mark is None:
        return f"could be {point:g} or {comma:g}, and nothing else in the file says which; set extracts.decimal_mark"
    return point if mark == "." else comma


def day_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 01/02/2010 begin with the day, if the other dates of the column show it."""
    dates = [match for cell in cells if (match := re.match(_DAY_MONTH, cell.strip()))]
    orders = {int(d[1]) > 12 or d[2] == "." for d in dates if max(int(d[1]), int(d[3])) > 12 or d[2] == "."}
    return orders.pop() if len(orders) == 1 else None


def parse_date(cell: str, days_first: bool | None) -> float | str | None:
    """A calendar date as a decimal year with twelve equal months, so that 1 July is .5; None if it is no date."""
    text = unicodedata.normalize("NFKC", cell).strip()
    try:
        if match := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)([T ][\d:.+Z-]+)?", text):
            year, month, day = int(match[1]), int(match[3]), int(match[4])
        elif match := re.fullmatch(r"(\d{4})-(\d\d)", text):
            year, month, day = int(match[1]), int(match[2]), 15
        elif match := re.fullmatch(_DAY_MONTH + r"( [\d:]+)?", text):
            if days_first is None and int(match[1]) != int(match[3]):
                return "could begin with the day or the month, and no other date says which; write it as 2010-07-01"
            day, month = (int(match[1]), int(match[3])) if days_first else (int(match[3]), int(match[1]))
            year = int(match[4])
        elif re.fullmatch(r"(\d\d?\w{0,2}[ -][A-Za-z]{3,9}\.?|[A-Za-z]{3,9}\.? \d\d?\w{0,2}),?[ -]\d{4}", text):
            year, month, day = parse(text).timetuple()[:3]
        else:
            return None
        days = calendar.monthrange(year, month)[1]
    except (ValueError, ParserError):
        return "is not a date of the calendar"
    return year + (month - 1 + (day - 1) / days) / 12 if 1 <= day <= days else "is not a date of the calendar"
