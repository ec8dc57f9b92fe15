"""Middleware that every request passes. It needs the token, and a `Host` and an `Origin` that are the server's own."""

import secrets
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
# The form keeps the part of the address after "#", which holds the circuit.
_NO_TOKEN = """<!doctype html><html lang="en"><meta charset="utf-8"><meta name="color-scheme" content="light dark">
<meta name="viewport" content="width=device-width"><title>The lab needs its token</title>
<h1>The lab needs its token</h1>
<p>This link has no token, or one from an earlier start of the lab. Your circuit is still in it.
<p>Paste the address that <code>dsp-qubits lab</code> has printed, or its token:
<form><input name="token" size="40" aria-label="Address or token" autofocus> <button>Open the lab</button></form>
"""


class Guard:
    """The token comes in the query, or as `Authorization: Bearer`. It is then set as a cookie, for the page's files.

    `names` are those by which the server may be called, besides the address at which a request has arrived.
    """

    def __init__(self, app: ASGIApp, token: str, names: Collection[str]) -> None:
        self._app, self._token, self._names = app, token, {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        request, cookie = HTTPConnection(scope), f"dsp-qubits-lab-{scope['server'][1]}"
        # The form above may be given a whole address, from which the token is cut out.
        given = request.query_params.get("token", "").strip().rpartition("token=")[2].partition("#")[0]
        given = given or request.headers.get("authorization", "").removeprefix("Bearer ")
        refusal = self._refusal(request, given or request.cookies.get(cookie, ""))

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if given and not refusal:
                    headers.append("Set-Cookie", f"{cookie}={self._token}; HttpOnly; SameSite=Strict; Path=/")
            await send(message)

        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection, token: str) -> Response | None:
        host = request.headers.get("host", "")
        try:
            name = urlsplit(f"//{host}").hostname
        except ValueError:
            name = None
        if name not in self._names and name != request.scope["server"][0].removeprefix("::ffff:"):
            return PlainTextResponse("The lab is not served under this Host. Start it with --host NAME.", 403)
        if request.headers.get("origin") not in (None, f"http://{host}"):
            return PlainTextResponse("The lab does not answer pages of another Origin.", 403)
        if not secrets.compare_digest(token.encode(errors="replace"), self._token.encode()):
            return HTMLResponse(_NO_TOKEN, 403)
        return None
