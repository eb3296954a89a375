# Settings, file names and the helpers that keep each rule to its inputs, its outputs and one line.

from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.iocontainers import Wildcards
from snakemake.logging import logger

from lexisflow.errors import InputError
from lexisflow.paths import PACKAGE, RESOURCES
from lexisflow.workflow.config import load_config
from lexisflow.workflow.execution import Call, lock_results, run_call, run_in_pool
from lexisflow.workflow.progress import closing_message, is_relevant, show_progress
from lexisflow.workflow.scheduling import FILLER, tune
from lexisflow.workflow.staleness import (
    code_hash,
    digest,
    extracts_ticket,
    folder_state,
    list_files,
    read_index,
    stored_ticket,
)

try:
    SETTINGS = load_config(config).model_dump()
except InputError as error:
    raise SystemExit(str(error)) from None

RESULTS = Path(SETTINGS["results"])
EXTRACTS = RESULTS / "extracts"
INPUTS = Path(SETTINGS["inputs"] or RESULTS / "example_inputs")
MANIFEST = f"{RESULTS}/manifest.json"
ANCHORED = SETTINGS["reconstruction"]["anchor_to_previous"]
ANCHORED = SETTINGS["mortality"]["anchor_to_previous"] if ANCHORED is None else ANCHORED
SEXES = ["female", "male"]
TARGETS = ["all", "estimates", "projections", "report", "exports", "validate", "consolidate"]
ENGINE = SETTINGS["mortality"]["engine"]
STAGE_FILES = {}  # the sexes of each stage folder's files
STAGE_CODE = {}
FINGERPRINTS = {}
INDEX = {}
logger.addFilter(is_relevant)


wildcard_constraints:
    country=r"[A-Za-z0-9][A-Za-z0-9-]+",
    sex="female|male",


def stage(folder, sexes=None):
    """A country's files in a stage folder. The rule that makes them names their sexes, if not female and male."""
    sexes = STAGE_FILES.setdefault(folder, sexes or SEXES)
    return [f"{RESULTS}/{folder}/{{country}}_{sex}.parquet" for sex in sexes]


def optional_stage(folder, used, sexes=None):
    """As `stage`, for files that belong to the estimates only if they are `used`."""
    return stage(folder, sexes) if used else [f"{RESULTS}/{folder}/{{country}}_{sex}.parquet" for sex in sexes or SEXES]


def from_checkpoint(file):
    """A file that the checkpoint writes without declaring it, so that only a changed one reruns its readers."""

    def path(wildcards):
        # The targets wait for the checkpoint. A file or rule that is asked for by name has to do so itself.
        if not set(workflow.dag_settings.targets) <= set(TARGETS):
            index()
        return f"{EXTRACTS}/{file}".format_map(wildcards)

    return path


def extract(table):
    whole = table in ("groups", "ties") or table.startswith("standards/")
    return from_checkpoint(f"{table}.parquet" if whole else f"{table}/{{country}}.parquet")


def stamps(*names):
    """Files that are rewritten when a rule's code or settings change, or else the "countries" or "simulated".

    Snakemake's own record of params lives in the working directory. If that is lost or another is used, results would
    be kept under changed settings.
    """
    return lambda wildcards: [from_checkpoint(f"stamps/{name}")(wildcards) for name in names]


def world(name):
    return f"{RESULTS}/world/{name}.parquet"


def log_of(name, wildcard=""):
    return f"{RESULTS}/logs/{name}/{{{wildcard}}}.log" if wildcard else f"{RESULTS}/logs/{name}.log"


def index():
    """The checkpoint's index. Until the checkpoint has run, this makes Snakemake wait for it."""
    if workflow.is_main_process:  # a cluster job starts only after it
        if not (EXTRACTS / "tickets" / TICKET).exists():  # a missing input alone would not rerun an existing result
            workflow.dag.forcerules.add(checkpoints.split_sources.rule)
        checkpoints.split_sources.get()
    state = (EXTRACTS / "index.json").stat().st_mtime_ns
    if INDEX.get("state") != state:
        INDEX.update(read_index(EXTRACTS), state=state)
    return INDEX


def is_estimated(wildcards):
    """Whether the country's mortality is estimated, not supplied."""
    return wildcards.country in index()["estimated_mortality"]


def has(table):
    """A function of the wildcards: whether the country has rows in this table."""
    return lambda wildcards: wildcards.country in index()["having"][table]


def fill(paths, wildcards):
    """A path, a function that gives one, or a list of them, with the wildcards filled in."""
    paths = paths if isinstance(paths, list) else [paths]
    return [path(wildcards) if callable(path) else path.format_map(wildcards) for path in paths]


def for_country(wildcards, **named):
    return {name: fill(paths, wildcards) for name, paths in named.items()}


def every(paths, which="countries"):
    """These files for every country of the run, or for those in another list of the index."""
    return lambda wildcards: [
        path for code in index()[which] for path in fill(paths, dict(wildcards.items(), country=code))
    ]


def world_ticket(name, *extracts):
    """What a world rule's result depends on, apart from the content of the countries' files."""
    return lambda wildcards: digest(
        [FINGERPRINTS[name], index()["members"], [index()["extracts"][file] for file in extracts]]
    )


def pooled(output, ticket, which="estimated_mortality", target="consolidate", **files):
    """The inputs of a world rule: these files of a list of countries, unless its stored result is to be kept.

    To keep it, the rule is given an input that cannot exist, and Snakemake then takes the stored file for a source.
    ancient() would be simpler, but is unsafe: once one country has changed, Snakemake no longer examines any job below
    the world rule, and so misses every other country's changes.
    """

    def inputs(wildcards):
        asked, current = workflow.dag_settings, ticket(wildcards)
        refit = bool({"consolidate", target} & set(asked.targets)) or asked.forceall or not workflow.is_main_process
        refit = refit or any(name in FINGERPRINTS for name in [*asked.forcerun, *asked.targets])
        # Asking for a file puts its world rules into the graph before the checkpoint runs, and they cannot leave it.
        refit = refit or (UNSPLIT and not set(asked.targets) <= set(TARGETS))
        if not refit and stored_ticket(Path(output.format_map(wildcards))) == current:
            return {"kept": f"{output}.kept".format_map(wildcards)}
        return {name: every(paths, which)(wildcards) for name, paths in files.items()}

    return unpack(inputs)


def uses(name, *keys, resources=(), after=(), also=None):
    """A rule's slice of the settings. Also takes the checksum of its code, resources and settings for its stamp.

    A world rule is not rerun by its inputs, so it names the rules that it comes `after`, and is refitted when
    their code or settings change. `also` is any other value that it is given.
    """
    settings = {key: SETTINGS[key] for key in keys}
    if "mortality" in keys and name != "write_manifest":  # choosing another engine need not refit any
        settings["mortality"] = {key: value for key, value in settings["mortality"].items() if key != "engine"}
    files = [file.read_text(encoding="utf-8") for file in resources]
    STAGE_CODE[name] = code_hash(f"stages.{name}")
    FINGERPRINTS[name] = digest([STAGE_CODE[name], files, settings, also, [FINGERPRINTS[earlier] for earlier in after]])
    return settings


def execute(name, input, output, params, wildcards, log):
    def named(files):
        return {key: [str(v) for v in ([value] if isinstance(value, str) else value)] for key, value in files.items()}

    values = dict(params.items())
    inputs = named(input) | values.pop("reads", {})
    call = Call(name, inputs, named(output), dict(wildcards.items()), values, str(log[0]))
    try:
        if workflow.is_main_process:
            run_in_pool(call, workflow.cores if workflow.local_exec else 1)
        else:
            run_call(call)
    except InputError as error:
        raise WorkflowError(str(error)) from None


onstart:
    try:
        lock_results(RESULTS)
    except InputError as error:
        raise SystemExit(str(error)) from None
    if workflow.local_exec:
        tune(workflow.scheduler)
    if not workflow.output_settings.verbose:
        show_progress(logger, lambda: [job.name for job in workflow.dag.needrun_jobs()])


onsuccess:
    asked = set(workflow.dag_settings.targets)
    logger.info(closing_message(RESULTS, with_report=asked <= {"all", "report", "consolidate"}))
    if "validate" in asked:
        logger.info(f"The scoreboard is in {RESULTS}/report/engines/index.html")
