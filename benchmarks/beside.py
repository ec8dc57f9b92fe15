"""Run the benchmarks of another checkout and of this one side by side: `python benchmarks/beside.py FOLDER [JOB...]`.

Each job runs in one process for each checkout. The two take turns at every timed call, so that a slow spell of the
machine meets both. The peers in GNU Radio are left out.
"""

import json
import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]


def jobs_of_this_folder() -> dict:
    """The jobs of the checkout that is the working directory, which may be older than this file."""
    sys.path[0] = "benchmarks"
    import run

    lists = [value for name, value in vars(run).items() if name.endswith("JOBS")]
    return {job.__name__: job for jobs in (*lists, [run.lab_edits, run.lab_class]) for job in jobs}


def work(name: str, partner: socket.socket) -> None:
    """Run one job, only while it is this process's turn, and print our figure in each row."""
    sys.path[0] = "benchmarks"
    import harness

    def timed_in_turn(job, timed=harness.timed):
        with suppress(OSError):  # The partner has finished.
            partner.send(b".")
            partner.recv(1)
        return timed(job)

    harness.timed = timed_in_turn
    job = jobs_of_this_folder()[name]
    partner.recv(1)
    print(json.dumps({row.job: row.ours for row in job()}))


def start(checkout: Path, name: str, partner: socket.socket) -> subprocess.Popen:
    environment = {**os.environ, "PYTHONPATH": str(checkout), "PEER_PYTHON": os.devnull + "/none"}
    command = [sys.executable, __file__, "--work", name, str(partner.fileno())]
    return subprocess.Popen(command, cwd=checkout, env=environment, pass_fds=[partner.fileno()], stdout=subprocess.PIPE)


def main(other: Path, names: list[str]) -> None:
    os.chdir(HERE)
    print("| Job | There | Here | Ratio |\n|---|--:|--:|--:|")
    for name in names or jobs_of_this_folder():
        one, two = socket.socketpair()
        with one, two:
            workers = [start(other, name, one), start(HERE, name, two)]
            two.send(b".")  # The other checkout has the first turn.
        outputs = [worker.communicate()[0].splitlines() for worker in workers]
        there, here = (json.loads(lines[-1]) if lines else {} for lines in outputs)
        for row in (row for row in here if row in there):
            print(f"| {row} | {there[row]:.3g} | {here[row]:.3g} | {here[row] / there[row]:.2f} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        work(sys.argv[2], socket.socket(fileno=int(sys.argv[3])))
    elif sys.argv[1:]:
        main(Path(sys.argv[1]).resolve(), sys.argv[2:])
    else:
        sys.exit(__doc__)
