"""Countries by name, ISO code or M49 number."""

import csv
import re
import unicodedata
from functools import cache

import pandas as pd

from lexisflow.paths import RESOURCES


def _key(text: str) -> str:
    """Without accents, case, punctuation or leading zeros."""
    plain = "".join(
        letter for letter in unicodedata.normalize("NFKD", re.sub(r"\.0$", "", text)).casefold() if letter.isalnum()
    )
    return plain.lstrip("0") if plain.isdigit() else plain


@cache
def _registry() -> dict[str, str]:
    import pycountry  # needed only where a table does not use the codes of `locations`

    fields = ("alpha_3", "alpha_2", "numeric", "name", "official_name", "common_name")
    names = {_key(value): c.alpha_3 for c in pycountry.countries for key, value in dict(c).items() if key in fields}
    with (RESOURCES / "country_names.csv").open(encoding="utf-8") as file:
        return names | {_key(row["name"]): row["country"] for row in csv.DictReader(file)}


def iso3(text: str) -> str | None:
    """By ISO 3166 and the other names that producers use. Only exact matches count: Niger is not Nigeria."""
    return _registry().get(_key(text))


class Places:
    """The codes of `locations`, found by code, then by its own names and numbers, then by the standard ones."""

    def __init__(self, locations: pd.DataFrame) -> None:
        self.codes = set(locations.country)
        numbers = locations.dropna(subset="m49")
        pairs = [
            *zip(locations.name, locations.country, strict=True),
            *zip(numbers.m49.astype(int).astype(str), numbers.country, strict=True),
        ]
        self.others: dict[str, str | None] = {}
        for name, code in pairs:
            self.others[_key(name)] = (
                code if self.others.get(_key(name), code) == code else None
            )  # a name of two is none
        self.others |= {_key(code): code for code in self.codes}

    def code(self, text: str) -> str:
        """The text itself if it names no place in `locations`."""
        if text in self.codes:
            return text
        found = self.others[_key(text)] if _key(text) in self.others else iso3(text)
        return found if found and found in self.codes else text


def own_code(text: str) -> str:
    """A cell of `locations` itself. Codes are free, so only a name, number or ISO3 code is looked up."""
    found = None if len(text) == 2 and text.isalpha() else iso3(text)
    return found or text
