"""Dataclasses of arrays, kept under prefixed names among the named arrays of one file."""

from collections.abc import Mapping
from typing import Any

from lexisflow.core.ages import Array


def prefixed(**parts: Any) -> dict[str, Any]:
    """The fields of each dataclass, named `keyword/field`."""
    return {f"{prefix}/{name}": value for prefix, part in parts.items() for name, value in vars(part).items()}


def below(arrays: Mapping[str, Array], prefix: str) -> dict[str, Any]:
    """The arrays named `prefix/...`, under the rest of their names."""
    return {name.removeprefix(f"{prefix}/"): value for name, value in arrays.items() if name.startswith(f"{prefix}/")}
