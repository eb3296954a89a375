"""What Snakemake cannot see for itself: edits to imported code, and changes behind the checkpoint."""

import hashlib
import json
import os
import re
from functools import cache
from pathlib import Path
from typing import Any

from lexisflow.paths import PACKAGE

_IMPORT = re.compile(r"^\s*from lexisflow\.([\w.]+) import ", re.MULTILINE)


def digest(value: Any) -> str:
    """A short checksum of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@cache
def _source(module: str) -> str:
    return (PACKAGE / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")


def code_hash(module: str) -> str:
    """A checksum of a module of this package and of all that it imports, without importing any of it."""
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += _IMPORT.findall(_source(name))
    return digest({name: _source(name) for name in seen})


def list_files(folder: Path) -> list[Path]:
    """The files below `folder`, through links, without hidden ones and the lock files of office programs."""
    found = []
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in files if not name.startswith((".", "~$"))]
    return sorted(found)


def folder_state(folder: Path, results: Path) -> str:
    """Changes whenever a file is added, removed or written, even if it is replaced by an older one."""
    state = {}
    for path in list_files(folder):
        if path.exists() and not path.resolve().is_relative_to(results.resolve()):
            stat = path.stat()
            state[str(path.relative_to(folder))] = (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return digest([str(folder.resolve()), state])


def read_index(extracts: Path, name: str = "index.json") -> dict[str, Any]:
    """The checkpoint's index, or nothing if there is no readable one."""
    try:
        return json.loads((extracts / name).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def extracts_ticket(extracts: Path, wanted: str) -> str:
    """The name of the checkpoint's output: an existing file exactly when the checkpoint need not run.

    `wanted` stands for the state of the sources, settings and code. The extracts are not declared outputs, so a deleted
    one has to be turned into a new name here too.
    """
    index, present = read_index(extracts), {path.relative_to(extracts).as_posix() for path in list_files(extracts)}
    last = min((name.removeprefix("tickets/") for name in present if name.startswith("tickets/")), default="")
    whole = index and present.issuperset([*index["extracts"], *(f"stamps/{name}" for name in index.get("stamps", []))])
    return last if whole and last.startswith(wanted) else f"{wanted}-{digest(last)}"


def stored_ticket(world_file: Path) -> str | None:
    """The ticket that a world rule's file was made with, if there is such a file."""
    import pyarrow.parquet as pq  # only runs with a world rule need it

    try:
        return json.loads(pq.read_metadata(world_file).metadata[b"lexisflow.world"])["ticket"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
