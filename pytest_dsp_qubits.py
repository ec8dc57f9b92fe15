"""The pytest plugin: with `--save-signals DIR`, a failure in `dsp_qubits.testing` leaves a plot and a sound.

pytest loads it in every project of the environment. So it lies outside the package, and imports none of it.
"""

import hashlib
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    text = "leave a plot and a sound file in DIR for each assertion of dsp_qubits.testing that fails"
    parser.getgroup("dsp-qubits").addoption("--save-signals", metavar="DIR", help=text)


def pytest_configure(config: pytest.Config) -> None:
    if (name := config.getoption("save_signals")) is not None:
        folder = config.invocation_params.dir / name  # A test may change the working directory.
        if folder.exists() and not folder.is_dir():
            raise pytest.UsageError(f"--save-signals needs a folder, but {name} is a file")
        config.pluginmanager.register(_Saver(folder))


class _Saver:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: Any) -> Generator[None, Any, None]:
        report = (yield).get_result()
        if not (report.failed and call.excinfo):
            return
        for index, error in enumerate(_with_evidence(call.excinfo.value)):
            # Two tests whose names differ only in what a file's name cannot hold differ in the digest.
            digest = hashlib.sha256(repr((item.nodeid, call.when, index)).encode()).hexdigest()[:6]
            name = re.sub(r"[^\w-]+", "_", item.name, flags=re.ASCII)[:100].strip("_")
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                text = "\n".join(map(str, error.dsp_qubits_evidence.save(self.folder / f"{name}-{digest}", str(error))))
            except Exception as fault:  # An error in this hook would end the whole test run.
                text = f"not saved: {fault}"
            report.sections.append(("Saved signals", text))


def _with_evidence(error: BaseException) -> Iterator[Any]:
    """The error itself, or those of a group, as Hypothesis raises."""
    if getattr(error, "dsp_qubits_evidence", None) is not None:
        yield error
    for inner in error.exceptions if isinstance(error, BaseExceptionGroup) else ():
        yield from _with_evidence(inner)
