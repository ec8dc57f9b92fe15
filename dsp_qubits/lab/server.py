"""The web server: it hands out the page's files, and passes its questions on to the workers."""

import asyncio
import json
import socket
import threading
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from importlib.resources import files
from pathlib import PurePath
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from dsp_qubits.base.errors import InputError
from dsp_qubits.lab.document import Document
from dsp_qubits.lab.guard import Guard
from dsp_qubits.lab.workers import Workers

MOST_REQUEST_BYTES = 2**20
_MOST_WAITING = 256  # Questions that are being answered or wait for their turn; more wait for a thread.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def application(setup: dict[str, Any], workers: Workers) -> Starlette:
    """The page's files are read once, here, so that no text from a request is ever used as a path."""
    static = {
        file.name: (file.read_bytes(), _TYPES[suffix])
        for file in files(__package__).joinpath("static").iterdir()
        if (suffix := PurePath(file.name).suffix) in _TYPES
    }
    threads = ThreadPoolExecutor(_MOST_WAITING)

    async def file(request: Request) -> Response:
        if found := static.get(request.path_params.get("name", "index.html")):
            return Response(found[0], media_type=found[1])
        return PlainTextResponse("The lab has no such file.", 404)

    async def ask(request: Request) -> Response:
        body = b""
        try:
            async for chunk in request.stream():
                if len(body := body + chunk) > MOST_REQUEST_BYTES:
                    return JSONResponse({"error": "the lab takes a request of at most 1 MiB"}, 413)
        except ClientDisconnect:
            return Response(status_code=400)
        if (question := request.path_params["question"]) == "setup":
            return JSONResponse(setup)
        try:
            document = asdict(Document.of(json.loads(body)))
        except InputError as error:
            return JSONResponse({"error": str(error)}, 400)
        except (ValueError, RecursionError):
            return JSONResponse({"error": "the request is not the JSON of a document"}, 400)
        cancelled = threading.Event()
        # After the body, the only message is a disconnection. The page aborts its request at the next edit.
        hung_up = asyncio.ensure_future(request.receive())
        hung_up.add_done_callback(lambda _: cancelled.set())
        try:
            reply = await asyncio.wrap_future(threads.submit(workers.ask, question, document, cancelled))
        finally:
            hung_up.cancel()
        return Response(reply.body, reply.status, media_type=reply.media_type)

    return Starlette(routes=[Route("/", file), Route("/{name}", file), Route("/ask/{question}", ask, methods=["POST"])])


class Server(uvicorn.Server):
    """It serves on a socket that is already listening."""

    def __init__(self, setup: dict[str, Any], workers: Workers, token: str, names: Collection[str]) -> None:
        guarded = Guard(application(setup, workers), token, names)
        options: dict[str, Any] = {"ws": "none", "lifespan": "off", "proxy_headers": False, "server_header": False}
        super().__init__(uvicorn.Config(guarded, log_level="error", timeout_graceful_shutdown=2, **options))
        self._workers = workers

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._workers.close()  # First end the long runs, which uvicorn would wait for.
        await super().shutdown(sockets)
