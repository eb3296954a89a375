"""`lexisflow fetch`: download the open sources and build an inputs folder from them."""

import sys
from argparse import Namespace

from lexisflow.commands.check import report_on
from lexisflow.commands.import_files import import_and_record
from lexisflow.errors import InputError, suggestion
from lexisflow.sources.downloading import Cache, producers
from lexisflow.tables.store import write_json
from lexisflow.workflow.config import load_config


def run(arguments: Namespace) -> int:
    known = producers()
    for name in set(arguments.only or []) - set(known):
        raise InputError(f"--only takes {', '.join(known)}, not {name!r}{suggestion(name, known)}")
    wanted = {
        name: p
        for name, p in known.items()
        if (name in arguments.only if arguments.only else not p.get("only_on_request"))
    }
    for producer in wanted.values():
        print(f"{producer['producer']}\n  Terms: {producer['terms']}")
    if not arguments.accept_terms and not (
        sys.stdin.isatty() and input("Download on these terms? [y/N] ").lower().startswith("y")
    ):
        raise InputError("Nothing was downloaded. To accept the terms without being asked, add --accept-terms.")
    # A hidden folder is not read as a table.
    cache, failed = (
        Cache(arguments.cache or arguments.folder / ".downloads", print, arguments.mirror, arguments.refresh),
        [],
    )
    for name, producer in wanted.items():
        try:
            import_and_record(cache.get_all(producer), arguments.folder)
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            failed.append(name)
    if cache.records:
        write_json(arguments.folder / "downloads.json", cache.records)
    if failed:
        raise InputError(
            f"These producers' data are missing or incomplete: {', '.join(failed)}. Run the command again to retry; "
            "what has arrived is kept."
        )
    return report_on(arguments.folder, load_config())
