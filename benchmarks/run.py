"""Run every benchmark, or those named, and print a Markdown table. The exit status is 1 if a bound is missed.

PEERS names the folder of the GNU Radio scripts, and PEER_PYTHON the Python that has GNU Radio.
"""

import argparse
import sys

from harness import HEADER
from jobs import JOBS


def main() -> int:
    jobs = {job.__name__: job for job in JOBS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="JOB", help=", ".join(jobs))
    names = parser.parse_args().names or list(jobs)
    if unknown := set(names) - set(jobs):
        parser.error(f"unknown job {min(unknown)}")
    print(HEADER)
    missed = False
    for name in names:
        for row in jobs[name]():
            print(row, flush=True)
            missed |= row.verdict == "MISSED"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
