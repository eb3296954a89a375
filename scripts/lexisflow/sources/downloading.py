"""Downloading producers' files into a cache that records where each came from, and its checksum."""

import gzip
import json
import shutil
import time
import zipfile
import zlib
from collections.abc import Callable, Mapping
from datetime import date
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import yaml

from lexisflow import __version__
from lexisflow.errors import InputError
from lexisflow.paths import RESOURCES
from lexisflow.tables.store import atomic, checksum, write_json

TRIES, FIRST_WAIT, TIMEOUT, MOST_PAGES = 4, 2.0, 120, 1000
_WORTH_RETRYING = (408, 425, 429, 500, 502, 503, 504)


def producers() -> dict[str, dict[str, Any]]:
    return yaml.safe_load((RESOURCES / "downloads.yaml").read_text(encoding="utf-8"))


def _page_count(path: Path) -> int:
    reply = json.loads(path.read_bytes())
    return int(reply[0]["pages"] if isinstance(reply, list) else reply["TotalPages"])


def _verify(path: Path, name: str) -> None:
    """Servers send error pages with the status 200, and connections drop without a word."""
    with path.open("rb") as file:
        if file.read(512).removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
            raise InputError("the server sent a web page in place of data; the address may have moved")
    if name.endswith((".zip", ".xlsx")):
        zipfile.ZipFile(path).close()
    elif name.endswith(".gz"):
        with gzip.open(path) as packed:
            while packed.read(2**24):
                pass
    elif name.endswith(".json"):
        try:
            _page_count(path)
        except (LookupError, TypeError):
            raise InputError(
                f"the server sent a message in place of data: {path.read_text(errors='replace')[:200]}"
            ) from None


class Cache:
    """A folder of downloads. With a `mirror`, https://HOST/PATH is asked of MIRROR/HOST/PATH instead."""

    def __init__(
        self, folder: Path, say: Callable[[str], None], mirror: str | None = None, refresh: bool = False
    ) -> None:
        self.folder, self.say, self.mirror, self.refresh = folder, say, mirror, refresh
        try:
            self.records: dict[str, dict[str, str]] = json.loads((folder / "downloads.json").read_bytes())
        except (OSError, ValueError):
            self.records = {}

    def _download(self, url: str, target: Path) -> None:
        request = Request(url, headers={"User-Agent": f"Lexisflow/{__version__}"})
        with atomic(target) as partial:
            with urlopen(request, timeout=TIMEOUT) as reply, partial.open("wb") as file:
                shutil.copyfileobj(reply, file)
                if (promised := reply.headers.get("Content-Length")) and int(promised) != file.tell():
                    raise EOFError(f"only {file.tell():,} of {int(promised):,} bytes arrived")
            _verify(partial, target.name)

    def get(self, name: str, url: str) -> Path:
        """The cached file if it is intact and came from this address, else a new download."""
        url = f"{self.mirror.rstrip('/')}/{url.partition('://')[2]}" if self.mirror else url
        target, record = self.folder / name, self.records.get(name, {})
        if not self.refresh and record.get("url") == url and target.exists() and checksum(target) == record["sha256"]:
            return target
        self.say(f"Downloading {name}")
        for attempt in range(1, TRIES + 1):
            try:
                self._download(url, target)
                break
            except (OSError, HTTPException, EOFError, ValueError, zlib.error, zipfile.BadZipFile) as error:
                final = isinstance(error, InputError) or (
                    isinstance(error, HTTPError) and error.code not in _WORTH_RETRYING
                )
                if final or attempt == TRIES:
                    raise InputError(f"{url}: {error}") from None
                self.say(f"  {error}; trying again")
                time.sleep(FIRST_WAIT * 2 ** (attempt - 1))
        mark = checksum(target)
        if record.get("sha256", mark) != mark:
            self.say(f"  {name} has changed since {record['date']}")
        self.records[name] = {"url": url, "sha256": mark, "date": date.today().isoformat()}
        write_json(self.folder / "downloads.json", self.records)
        return target

    def get_all(self, producer: Mapping[str, Any]) -> list[Path]:
        """A producer's files, with every page and year."""
        paths = []
        first, last = producer.get("years", (0, 0))
        for name, address in producer["files"].items():
            for year in range(first, last + 1):
                page, pages = 0, 1
                while (page := page + 1) <= pages:
                    paths.append(
                        self.get(
                            name.format(page=page, year=year), producer["root"] + address.format(page=page, year=year)
                        )
                    )
                    if "{page}" in name and (pages := _page_count(paths[-1])) > MOST_PAGES:
                        raise InputError(
                            f"{name}: the server announces {pages:,} pages, more than the limit of {MOST_PAGES:,}"
                        )
        return paths
