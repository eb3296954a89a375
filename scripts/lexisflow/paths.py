"""Where the workflow's own files are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
WORKFLOW = PACKAGE.parents[1]
RESOURCES = WORKFLOW / "resources"
