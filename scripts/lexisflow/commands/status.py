"""`lexisflow status`: what has changed since the last run, and which countries are provisional."""

from argparse import Namespace
from pathlib import Path

from lexisflow.api import open_results
from lexisflow.commands.compare import print_sections
from lexisflow.commands.settings import given_config
from lexisflow.errors import countries_text
from lexisflow.paths import PACKAGE
from lexisflow.review.compare import causes, listed
from lexisflow.tables.extracts import split_inputs
from lexisflow.tables.inputs import load_inputs
from lexisflow.workflow.staleness import code_hash


def run(arguments: Namespace) -> int:
    folder = Path(given_config(arguments).results)
    then = open_results(folder).manifest
    # A settings file is the whole of the user's choices; without one, those of the last run stand.
    config = given_config(arguments, {} if arguments.configfile else then["settings"])
    inputs = load_inputs(Path(config.inputs or folder / "example_inputs"), config)
    now = then | {
        "settings": config.model_dump(mode="json"),
        "extracts": {file: mark for file, _, _, mark in split_inputs(inputs)},
        "code": {
            name: code_hash(f"stages.{name}") for name in then["code"] if (PACKAGE / f"stages/{name}.py").exists()
        },
    }
    changes = causes(then | {"provisional": []}, now | {"provisional": []})
    for heading, codes in (
        ("Countries added", {*inputs.countries} - {*then["countries"]}),
        ("Countries removed", {*then["countries"]} - {*inputs.countries}),
    ):
        changes |= {heading: [listed(codes)]} if codes else {}
    print(f"{folder}: {countries_text(len(then['countries']))}{', from simulated data' if then['simulated'] else ''}.")
    print("Changed since the last run:" if changes else "No input, setting or method has changed since the last run.")
    print_sections(changes)
    if then["provisional"]:
        print(f"Provisional, until `lexisflow consolidate`: {', '.join(then['provisional'])}")
    else:
        print("No country is provisional.")
    return 0
