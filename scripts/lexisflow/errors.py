"""Errors that a user can put right, which are shown without a traceback, and the wording that messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A table or setting is invalid. The message says where and why."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """'; did you mean ...?' with the nearest known word, or nothing if none is near."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    return f"; did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


def countries_text(count: int) -> str:
    return "1 country" if count == 1 else f"{count} countries"
