"""Start the lab that this Python has, fetch each of the page's files, and run each lesson."""

import json
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import dsp_qubits as dq

STATIC = Path(__file__).parents[1] / "dsp_qubits" / "lab" / "static"
COMMAND = [sys.executable, "-m", "dsp_qubits", "lab", "--port", "0", "--no-browser", "--json"]


def fidelity_by_run(document: dict) -> float:
    typed = document.get("settings", {})
    settings = {key: text if text.isidentifier() else float(text) for key, text in typed.items()}
    hardware = dq.Hardware.load(document.get("preset", "ideal")).replace(settings)
    seed, trials = int(document.get("seed", 1)), int(document.get("trials", 1))
    return dq.run(dq.parse_qasm(document["qasm"]), hardware, seed=seed, trials=trials).branch_fidelity


with subprocess.Popen(COMMAND, stdout=subprocess.PIPE) as server:
    try:
        url = json.loads(server.stdout.readline())["url"]

        def fetch(path: str, body: bytes | None = None) -> bytes:
            return build_opener(ProxyHandler({})).open(url.replace("/?", f"/{path}?"), body, timeout=120).read()

        for file in STATIC.iterdir():
            assert fetch(file.name), file.name
        for lesson in json.loads(fetch("ask/setup", b"{}"))["lessons"]:
            view = json.loads(fetch("ask/view", json.dumps(lesson["document"]).encode()))
            assert abs(view.get("fidelity", -1) - fidelity_by_run(lesson["document"])) < 1e-9, view
    finally:
        server.terminate()
