"""What a run prints: one line of progress in place of a block per job, and a closing message."""

import json
import logging
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean, median

from lexisflow.errors import countries_text
from lexisflow.workflow.staleness import read_index

_ROUTINE_EVENTS = ("job_info", "group_info", "job_started", "job_finished", "progress", "run_info")
_ROUTINE_LINES = ("Select jobs", "Updating", "Updated jobs")


def duration(seconds: float) -> str:
    return f"{max(round(seconds / 5) * 5, 5)} s" if seconds < 90 else f"{round(seconds / 60)} min"


class Progress(logging.Filter):
    """Hides Snakemake's routine messages from the terminal, and prints the stage and the time left from them."""

    def __init__(self, waiting: Callable[[], list[str]], clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self.waiting, self.clock = waiting, clock
        self.in_place = sys.stderr.isatty()
        self.printed, self.line_open = -1e9, False
        self.running: dict[int, tuple[str, float]] = {}
        self.seconds: dict[str, list[float]] = {}
        self.began = clock()

    def filter(self, record: logging.LogRecord) -> bool:
        event, now, fields = str(getattr(record, "event", "")), self.clock(), vars(record)
        if event == "job_info":
            self.running[fields["jobid"]] = (fields["rule_name"], now)
            if now - self.printed >= (0.5 if self.in_place else 10):
                self.printed, self.line_open = now, self.in_place
                line = self.line(fields["rule_name"])
                print(f"\r\x1b[K{line}" if self.in_place else line, end="" if self.in_place else "\n", file=sys.stderr)
        elif event == "job_finished" and (job := self.running.pop(fields["job_id"], None)):
            self.seconds.setdefault(job[0], []).append(now - job[1])
            if job[0] == "split_sources":  # the real jobs exist only from here on
                self.began, self.seconds = now, {}
        if event in _ROUTINE_EVENTS or str(record.msg).startswith(_ROUTINE_LINES):
            return False
        if self.line_open:
            self.line_open = False
            print(file=sys.stderr)
        return True

    def line(self, rule: str) -> str:
        """A waiting job is taken to last as long as its rule's have, or else as the median job."""
        waiting, done, stage = self.waiting(), sum(map(len, self.seconds.values())), rule.replace("_", " ")
        if "split_sources" in waiting:
            return f"Preparing: {stage}"
        line = f"{done:,} of {done + len(waiting):,} jobs: {stage}"
        if done < max(20, len(waiting) / 20):
            return line
        means = {name: fmean(seconds) for name, seconds in self.seconds.items()}
        typical = median(seconds for of_rule in self.seconds.values() for seconds in of_rule)
        work_left, work_done = sum(means.get(name, typical) for name in waiting), sum(map(sum, self.seconds.values()))
        return f"{line}, about {duration(work_left * (self.clock() - self.began) / work_done)} left"


def show_progress(logger: logging.Logger, waiting: Callable[[], list[str]]) -> None:
    """Snakemake's log file keeps every message."""
    for handler in logger.handlers:
        if isinstance(handler, logging.StreamHandler) and not isinstance(handler, logging.FileHandler):
            handler.addFilter(Progress(waiting))


def is_relevant(record: logging.LogRecord) -> bool:
    """Snakemake warns that it cannot see changes without its own records, but the stamps do that."""
    return "missing provenance/metadata" not in str(record.msg)


def closing_message(results: Path, with_report: bool) -> str:
    import pyarrow.parquet as pq  # only the end of a run needs it

    lines = [f"Note: {note}" for note in read_index(results / "extracts").get("notes", [])]
    if (results / "manifest.json").exists():
        manifest = json.loads((results / "manifest.json").read_text(encoding="utf-8"))
        kind = "Results from simulated data" if manifest["simulated"] else "Results"
        lines.append(f"{kind} for {countries_text(len(manifest['countries']))} are in {results}")
        if provisional := manifest["provisional"]:
            lines.append(f"Provisional until the target `consolidate` is run: {', '.join(provisional)}")
    if with_report and (flags := results / "summary/checks.parquet").exists():
        lines.append(f"Open {results / 'report/index.html'}: it holds {pq.read_metadata(flags).num_rows:,} flags")
    return "\n".join(lines)
