"""The `lexisflow` command: its arguments. The commands themselves are in `commands/`."""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from lexisflow import __version__
from lexisflow.errors import InputError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lexisflow", description="From raw demographic sources to population.")
    parser.add_argument("--version", action="version", version=f"lexisflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    settings = argparse.ArgumentParser(add_help=False)
    settings.add_argument("--configfile", type=Path, metavar="FILE", help="settings in YAML, over the defaults")
    settings.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="one setting, as in seed=2")
    settings.add_argument("--countries", metavar="CODES", help="only these, as in SWE,NOR")
    folders = argparse.ArgumentParser(add_help=False, parents=[settings])
    folders.add_argument("--inputs", metavar="FOLDER", help="input tables (default: the simulated example)")
    folders.add_argument("--results", metavar="FOLDER", help="results folder (default: results)")
    running = argparse.ArgumentParser(add_help=False, parents=[folders])
    running.add_argument("--cores", default="all", metavar="N", help="cores to use (default: all)")
    running.add_argument("--slurm", action="store_true", help="submit the jobs to a SLURM cluster")

    def add(name: str, module: str, text: str, *parents: argparse.ArgumentParser) -> argparse.ArgumentParser:
        epilog = "Options after -- go to Snakemake, as in: -- --dry-run" if running in parents else None
        command = commands.add_parser(name, help=text, description=text, epilog=epilog, parents=parents)
        command.set_defaults(module=module)
        return command

    run = add("run", "run", "build a revision, or what has changed in one", running)
    run.add_argument(
        "target",
        nargs="?",
        default="all",
        choices=["all", "estimates", "projections", "report", "exports", "validate", "consolidate"],
    )
    add("consolidate", "run", "refit the world to the provisional countries", running).set_defaults(
        target="consolidate"
    )
    add("status", "status", "say what has changed since the last run, and what is provisional", folders)

    check = add("check", "check", "list all the problems of an inputs folder", settings)
    check.add_argument("folder", metavar="FOLDER", type=Path)
    check.add_argument("--all", action="store_true", help="list every bad row, not the first 20 of each kind")

    imports = add("import", "import_files", "turn producers' own files into input tables")
    imports.add_argument("files", metavar="FILE", nargs="+", type=Path)
    imports.add_argument("--into", type=Path, default=Path("inputs"), metavar="FOLDER", help="default: inputs")
    imports.add_argument("--country", metavar="CODE", help="the country that an HMD file is to stand for")

    fetch = add("fetch", "fetch", "download the open sources into an inputs folder")
    fetch.add_argument("folder", metavar="FOLDER", type=Path)
    fetch.add_argument(
        "--only", nargs="+", metavar="PRODUCER", help="wpp, who, igme, world_bank, dhs, eurostat, undata"
    )
    fetch.add_argument("--accept-terms", action="store_true", help="show the producers' terms, but do not ask")
    fetch.add_argument("--cache", type=Path, metavar="FOLDER", help="default: FOLDER/.downloads")
    fetch.add_argument("--refresh", action="store_true", help="download again what is in the cache")
    fetch.add_argument("--mirror", metavar="URL", help="ask for https://HOST/PATH at URL/HOST/PATH")

    compare = add("compare", "compare", "show what changed between two results folders, and why")
    compare.add_argument("a", metavar="A", type=Path)
    compare.add_argument("b", metavar="B", type=Path)
    compare.add_argument("--top", type=int, default=5, metavar="N", help="locations to list per indicator (default 5)")
    compare.add_argument("--csv", type=Path, metavar="FILE", help="also write every value that differs to this file")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words and words[0] in ("run", "consolidate") else len(words)
    arguments = _parser().parse_args(words[:split], argparse.Namespace(snakemake=words[split + 1 :]))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a country's name must not crash an ASCII terminal
    try:
        return importlib.import_module(f"lexisflow.commands.{arguments.module}").run(arguments)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
