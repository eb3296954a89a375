"""Lexisflow: from raw demographic sources to mortality and population estimates."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lexisflow.api import InputError, Results, ccmpp, life_table, open_results

__version__ = "0.1.0"
__all__ = ["InputError", "Results", "ccmpp", "life_table", "open_results"]


def __getattr__(name: str) -> Any:
    """The interface is imported on first use, so that parsing the Snakefile does not load pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'lexisflow' has no attribute {name!r}")
    import importlib

    return getattr(importlib.import_module("lexisflow.api"), name)
