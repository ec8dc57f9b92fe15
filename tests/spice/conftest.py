import shutil
import subprocess

import pytest


@pytest.fixture
def ngspice(tmp_path_factory):
    """Run a netlist in real ngspice, started from an empty folder elsewhere, which must stay empty."""
    if shutil.which("ngspice") is None:
        pytest.skip("ngspice is not installed")

    def run(path):
        folder = tmp_path_factory.mktemp("elsewhere")
        done = subprocess.run(
            ["ngspice", "-b", path], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=300, check=True
        )
        assert b"error" not in (done.stdout + done.stderr).lower()
        assert not list(folder.iterdir())

    return run
