"""The settings that a command is given: a file, and options over it."""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import yaml

from lexisflow.errors import InputError
from lexisflow.tables.decoding import decode
from lexisflow.tables.labels import tidy
from lexisflow.workflow.config import Config, load_config


class _Loader(yaml.BaseLoader):
    """Every value stays text until its setting gives it a type, so NO is Norway; and no key may come twice."""

    def construct_scalar(self, node: Any) -> Any:
        text = super().construct_scalar(node)
        return None if not node.style and text.lower() in ("", "~", "null") else tidy(text)

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        found: dict[Any, Any] = {}
        for key, value in node.value:
            if (name := self.construct_object(key)) in found:
                raise yaml.MarkedYAMLError(problem=f"the setting {name!r} is given twice", problem_mark=key.start_mark)
            found[name] = self.construct_object(value, deep=True)
        return found


def _parse(text: str, where: str) -> Any:
    try:
        return yaml.load(
            re.sub(r"(?m)^```\w*[ \t\r]*$", "", text.replace("\xa0", " ").replace("\0", "")).expandtabs(4), _Loader
        )
    except (yaml.YAMLError, TypeError) as error:
        raise InputError(f"{where} is not valid YAML: {error}") from None


def read_settings(path: Path) -> dict[str, Any]:
    settings = _parse(decode(path.read_bytes(), lambda note: print(f"Note: {path}: {note}")), str(path)) or {}
    if not isinstance(settings, dict):
        raise InputError(f"{path} must hold settings as `name: value`")
    return settings


def given_config(arguments: Namespace, base: dict[str, Any] | None = None) -> Config:
    """The defaults, then `base`, the file, each --set, and the options with names of their own."""
    layers = [base or {}, read_settings(arguments.configfile) if arguments.configfile else {}]
    for pair in arguments.set:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {pair!r}")
        layers.append({key: _parse(value, f"--set {key}")})
    layers.append(
        {key: value for key in ("inputs", "results", "countries") if (value := getattr(arguments, key, None))}
    )
    return load_config(*layers)
