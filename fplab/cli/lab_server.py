"""Serving lessons to this machine's browser, and to nobody else."""

import contextlib
import errno
import mimetypes
import socket
import threading
import webbrowser
from collections.abc import Sequence
from functools import partial
from html import escape
from typing import Any, TypeAlias

import marimo
import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import HTMLResponse, PlainTextResponse
from starlette.routing import Mount, Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fplab.cli import console
from fplab.errors import InputError
from fplab.lessons import Lesson

HOST = "127.0.0.1"
USUAL_PORT = 2718
MAX_REQUEST = 16 * 2**20
"""Bytes. An upload travels in base 64, so this admits a file of 10 MB."""

Link: TypeAlias = tuple[str, str]
"""An address and its text."""

# The browser itself then refuses any request to another host.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'"

# Windows takes media types from its registry, where a script may be plain text. A browser then
# refuses to run it, and the page stays blank.
_MEDIA_TYPES = {".js": "text/javascript", ".mjs": "text/javascript", ".css": "text/css"}
_MEDIA_TYPES |= {".svg": "image/svg+xml", ".wasm": "application/wasm"}

_LARGE_TYPE = """<style>
html { font-size: 18px }
html, .marimo { --text-xs: .9rem }
.markdown h2 { margin: 1em 0 .2em !important }
[data-testid="watermark"] { display: none }
</style>"""

_INDEX = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>fplab lessons</title>
<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">
<style>
body { font: 20px/1.45 system-ui, sans-serif; max-width: 46em; margin: 2em auto; padding: 0 1em }
a { color: #0072B2; font-size: 1.2em; font-weight: 600 } p { margin: .15em 0 1.1em }
</style>
<h1>The floating-point laboratory</h1>
<p>Each lesson asks one question. Predict the answer, find out, and then try the exercises.</p>
"""


def serve(
    lessons: Sequence[Lesson], chosen: Lesson | None, port: int | None, browser: bool
) -> None:
    """Serve until Ctrl-C, having printed the address of the chosen lesson or of the index."""
    with _listener(port) as listener, contextlib.suppress(KeyboardInterrupt):
        server = _Server(lessons)
        url = f"http://{HOST}:{listener.getsockname()[1]}{chosen.address if chosen else ''}/"
        console.say(url)
        console.tell("Open that address in a browser. Ctrl-C stops the lessons.")
        if browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        server.run([listener])


class _Server(uvicorn.Server):
    def __init__(self, lessons: Sequence[Lesson]) -> None:
        for ending, kind in _MEDIA_TYPES.items():
            mimetypes.add_type(kind, ending)
        self._notebooks: list[Any] = []
        # With one address for marimo's scripts, the browser loads them once for all the lessons.
        builder = marimo.create_asgi_app(
            quiet=True, html_head=_LARGE_TYPE, asset_url=lessons[0].address
        )
        for lesson, link in zip(lessons, _links(lessons), strict=True):
            mount = partial(self._mount, link=link)
            builder.with_app(path=lesson.address, root=str(lesson.path), middleware=[mount])
        routes = [Route("/", HTMLResponse(_index(lessons))), Mount("", builder.build())]
        app = _guarded(Starlette(routes=routes))
        super().__init__(
            uvicorn.Config(
                app,
                log_level="error",
                lifespan="off",
                ws_max_size=MAX_REQUEST,
                timeout_graceful_shutdown=2,
            )
        )

    def _mount(self, app: ASGIApp, link: Link | None) -> ASGIApp:
        """Keep a notebook for the shutdown, and tell its `classroom.next_lesson` where to lead."""
        self._notebooks.append(app)
        return lambda scope, *channel: app({**scope, "meta": {"fplab_next": link}}, *channel)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await super().shutdown(sockets)
        # A mounted app is not told that the server stops, and its threads would keep Python alive.
        for notebook in self._notebooks:
            await notebook.state.session_manager.shutdown()


def _listener(port: int | None) -> socket.socket:
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listener(0)
        state = "is in use" if error.errno == errno.EADDRINUSE else "cannot be opened"
        raise InputError(f"port {port} {state}; choose another, or leave out --port") from None


def _links(lessons: Sequence[Lesson]) -> list[Link | None]:
    """Return where each lesson leads: to the next, or from the last of several to the index."""
    onward = [(f"{lesson.address}/", f"Next: {lesson.heading}") for lesson in lessons[1:]]
    return [*onward, ("/", "That was the last. Back to all the lessons") if onward else None]


def _index(lessons: Sequence[Lesson]) -> str:
    page = _INDEX
    for lesson in lessons:
        page += f'<a href="{lesson.address}/">{escape(lesson.heading)}</a>'
        page += f"<p>{escape(lesson.summary)}</p>\n"
    return page


def _refusal(headers: Headers) -> PlainTextResponse | None:
    # Pages of other sites, open in the same browser, can reach loopback too. They give themselves
    # away by their origin or, if they have pointed their own name at this machine, by the host.
    host = headers.get("host", "")
    local = host.partition(":")[0] in (HOST, "localhost")
    if not local or headers.get("origin", f"http://{host}") != f"http://{host}":
        return PlainTextResponse("Open the address that `fplab lab` printed.", 403)
    if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MAX_REQUEST:
        return PlainTextResponse("That is too large; upload at most 10 MB.", 413)
    return None


def _guarded(app: ASGIApp) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY
            await send(message)

        refusal = _refusal(Headers(scope=scope))
        if refusal is None:
            await app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await refusal(scope, receive, send)

    return guarded
