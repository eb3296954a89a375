"""CPU time and peak memory of each rule, from the logs of a finished run.

    python benchmarks/rule_resources.py RESULTS

A job's peak includes what its worker already held, so it is an upper bound. Memory is logged on Linux only.
"""

import re
import sys
from pathlib import Path

import pandas as pd


def main(results):
    jobs = [
        (log.relative_to(results / "logs").parts[0].removesuffix(".log"), float(found[1]), float(found[2] or "nan"))
        for log in (results / "logs").rglob("*.log")
        if (found := re.search(r"finished in (\S+) CPU seconds(?:, peak memory (\d+))?", log.read_text()))
    ]
    rules = pd.DataFrame(jobs, columns=["rule", "seconds", "memory"]).groupby("rule")
    table = rules.agg(
        jobs=("seconds", "size"), total_s=("seconds", "sum"), longest_s=("seconds", "max"), peak_mb=("memory", "max")
    )
    print(
        table.sort_values("total_s", ascending=False).round(1), f"\n\nall rules: {table.total_s.sum():.0f} CPU seconds"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
