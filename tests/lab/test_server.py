"""The command, its guard and its workers."""

import http.client
import json
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import dsp_qubits as dq
from dsp_qubits.cli import main
from dsp_qubits.lab import launch
from dsp_qubits.lab.workers import Workers

BELL = Path(__file__).parents[2] / "examples" / "bell.qasm"
LIGHT = {"qasm": BELL.read_text(), "settings": {"snr_db": "20"}}
HEAVY = {"qasm": "qubit[12] q; for int i in [1:900] h q[0];", "preset": "ad633", "trials": "1000"}


def request(url, path="/", body=None, *, token=None, **headers):
    """The response, with its `body` read."""
    address = urlsplit(url)
    connection = http.client.HTTPConnection(address.netloc, timeout=100)
    query = address.query if token is None else token and f"token={token}"
    connection.request("GET" if body is None else "POST", f"{path}?{query}", body, headers)
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


@pytest.mark.parametrize(("path", "body"), [("/", None), ("/lab.js", None), ("/ask/view", json.dumps(LIGHT))])
def test_a_request_needs_the_token_and_the_servers_own_host_and_origin(lab_url, path, body):
    port = urlsplit(lab_url).port
    for allowed in ({}, {"Host": f"localhost:{port}"}, {"Origin": f"http://127.0.0.1:{port}"}):
        assert request(lab_url, path, body, **allowed).status == 200
    hosts = [{"Host": name} for name in ("example.com", f"localhost.example.com:{port}", "[", "")]
    origins = [{"Origin": name} for name in ("http://example.com", "null", "http://127.0.0.1:1")]
    for refused in ({"token": ""}, {"token": "wrong"}, {"token": "%C3%A9"}, *hosts, *origins):
        response = request(lab_url, path, body, **refused)
        assert (response.status, response.getheader("Set-Cookie")) == (403, None), refused


def test_the_cookie_brings_the_token_for_the_pages_files(lab_url):
    cookie = request(lab_url).getheader("Set-Cookie")
    assert "HttpOnly; SameSite=Strict" in cookie
    response = request(lab_url, "/lab.js", token="", Cookie=cookie.partition(";")[0])
    assert response.status == 200
    assert "default-src 'self'" in response.getheader("Content-Security-Policy")


@pytest.mark.parametrize("path", ["/server.py", "/../server.py", "/..%2Fserver.py", "/lessons.toml"])
def test_only_the_pages_own_files_are_served(lab_url, path):
    assert request(lab_url, path).status == 404


@pytest.mark.parametrize(
    ("question", "body", "cause"),
    [
        ("view", "{", "not the JSON"),
        ("view", "[" * 100_000, "not the JSON"),
        ("view", "[]", "must be a JSON object"),
        ("view", " " * (2**20 + 1), "at most 1 MiB"),
        ("run", "{}", "the question must be one of"),
        ("view", json.dumps({"qasm": "qubit[16] q;", "settings": {"oversample": "4096"}}), "2 GiB"),
    ],
    ids=range(6),
)
def test_a_bad_request_is_told_why(lab_url, question, body, cause):
    assert cause in json.loads(request(lab_url, f"/ask/{question}", body).body)["error"]


@pytest.mark.parametrize("fields", [{"\ud800": 1}, {"settings": {"\ud800": 1}}, {"parameters": {"\udfff": 1}}])
def test_a_lone_surrogate_is_a_bad_request(lab_url, fields):
    response = request(lab_url, "/ask/view", json.dumps(fields))
    assert (response.status, "only Unicode text" in json.loads(response.body)["error"]) == (400, True)


def test_a_server_that_is_killed_leaves_no_run_behind(start_lab):
    psutil = pytest.importorskip("psutil")
    with start_lab() as (process, url), closing(http.client.HTTPConnection(urlsplit(url).netloc)) as heavy:
        heavy.request("POST", f"/ask/view?{urlsplit(url).query}", json.dumps(HEAVY))
        workers = [worker for child in psutil.Process(process.pid).children() for worker in child.children()]
        while not any(worker.cpu_times().user > 0.3 for worker in workers):
            psutil.wait_procs(workers, timeout=0.05)
        process.kill()
        deadline = time.monotonic() + 30
        while workers and time.monotonic() < deadline:
            workers = [each for each in psutil.wait_procs(workers, timeout=0.1)[1] if each.status() != "zombie"]
        for worker in workers:
            worker.kill()
        assert workers == []


def test_thirty_pages_get_their_own_answers_while_a_heavy_run_goes_on_until_its_page_hangs_up(start_lab):
    psutil = pytest.importorskip("psutil")

    def fidelity(seed):
        return json.loads(request(url, "/ask/view", json.dumps(LIGHT | {"seed": str(seed)})).body)["fidelity"]

    with start_lab(str(BELL), "--set", "window=0.9996") as (process, url):
        start = json.loads(request(url, "/ask/setup", "").body)["start"]
        assert (start["qasm"], start["settings"]) == (BELL.read_text(), {"window": "0.9996"})
        heavy = http.client.HTTPConnection(urlsplit(url).netloc)
        heavy.request("POST", f"/ask/view?{urlsplit(url).query}", json.dumps(HEAVY))
        with ThreadPoolExecutor(30) as pages:
            found = list(pages.map(fidelity, range(30)))
        assert found == [dq.run(BELL, dq.Hardware(snr_db=20), seed=seed).fidelity for seed in range(30)]
        workers = [worker for child in psutil.Process(process.pid).children() for worker in child.children()]
        while not (busy := [worker for worker in workers if worker.cpu_times().user > 1]):
            psutil.wait_procs(workers, timeout=0.1)
        heavy.close()
        assert psutil.wait_procs(busy, timeout=60)[1] == []

        heavy.request("POST", f"/ask/view?{urlsplit(url).query}", json.dumps(HEAVY))
        assert fidelity(1) == found[1]
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        stopped = heavy.getresponse()
        assert (stopped.status, json.load(stopped)) == (503, {"error": "the server has stopped"})
        assert (*process.communicate(timeout=60), process.returncode) == ("", "", 0)
        assert [each for each in psutil.wait_procs(family, timeout=2)[1] if each.status() != "zombie"] == []
        heavy.close()


def test_long_runs_wait_for_a_place_and_end_at_the_limit():
    def error(question):
        return json.loads(workers.ask(question, HEAVY, threading.Event()).body)["error"], time.monotonic()

    with closing(Workers(most_long=1, most_seconds=0.3)) as workers, ThreadPoolExecutor(2) as pages:
        (one, first), (other, second) = pages.map(error, ["budget", "view"])
    assert one == other == "the lab gives a run at most 0.3 s; take its Python away and run that"
    assert abs(second - first) > 0.1


def test_the_command_refuses_before_it_serves(tmp_path, capsys, monkeypatch):
    pytest.importorskip("uvicorn")
    (tmp_path / "wide.qasm").write_text("qubit[17] q;")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for words, cause in (
            ([str(tmp_path / "wide.qasm")], "at most 16 qubits"),
            ([str(tmp_path / "none.qasm")], "none.qasm"),
            (["--port", "70000"], "port must be at most 65535"),
            (["--port", str(taken.getsockname()[1])], "cannot serve on host '127.0.0.1'"),
        ):
            assert main(["lab", "--no-browser", *words]) == 2
            assert cause in capsys.readouterr().err
    monkeypatch.setattr(launch, "find_spec", lambda name: None)
    assert main(["lab"]) == 2
    assert 'pip install ".[lab]"' in capsys.readouterr().err
