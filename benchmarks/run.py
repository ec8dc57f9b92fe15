"""Run every benchmark, or those named, and print a Markdown table. The exit status is 1 if a bound is missed.

PEER_PYTHON names the Python that has GNU Radio. With --runs, each row gives the range of several runs.
"""

import argparse
import sys

from graph_jobs import JOBS as GRAPH_JOBS
from harness import HEADER, Row
from jobs import JOBS
from lab import lab_class, lab_edits
from sparse_jobs import JOBS as SPARSE_JOBS
from stage_jobs import JOBS as STAGE_JOBS


def main() -> int:
    jobs = {job.__name__: job for job in (*JOBS, *GRAPH_JOBS, *STAGE_JOBS, *SPARSE_JOBS, lab_edits, lab_class)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="JOB", help=", ".join(jobs))
    parser.add_argument("--runs", type=int, default=1, help="run each job this many times")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(jobs):
        parser.error(f"unknown job {min(unknown)}")
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    print(HEADER)
    missed = False
    for name in arguments.names or jobs:
        for rows in zip(*(list(jobs[name]()) for _ in range(arguments.runs)), strict=True):
            row = Row.of_runs(rows)
            print(row, flush=True)
            missed |= row.verdict == "MISSED"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
