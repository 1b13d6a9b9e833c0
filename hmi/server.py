"""The web server, run inside the plant's own event loop."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from fastapi import FastAPI

from scadasim.live.runtime.ports import give_up_on_stalls, unavailable

_SEND_BUFFER_BYTES = 128 * 1024


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Ctrl-C is for the whole system, which stops this part in its turn."""
        yield


def listen(host: str, port: int) -> socket.socket:
    """The web server's socket. `host` is an IP address."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise unavailable("http", port, str(error.strerror)) from None
    # asyncio sets this only on sockets of its own making. Without it each reply waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # A viewer who stalls is then dropped in seconds, not fed minutes of old frames.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
    give_up_on_stalls(listener)
    return listener


def _is_no_cancellation(record: logging.LogRecord) -> bool:
    """On stopping, uvicorn cancels what is under way, and then reports each as a crash."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


@asynccontextmanager
async def serve_http(
    app: FastAPI, listener: socket.socket, tls: ssl.SSLContext | None = None
) -> AsyncIterator[None]:
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="websockets-sansio",
        ws_max_size=1024,
        ws_per_message_deflate=False,  # it would be done anew for each viewer
        proxy_headers=False,  # or a client on this machine could choose its own address
        log_config=None,
        timeout_keep_alive=65,  # at the usual 5 s, a script that asks every 5 s meets the hang-up
        timeout_graceful_shutdown=1,
    )
    logging.getLogger("uvicorn.error").addFilter(_is_no_cancellation)
    config.load()
    config.ssl = tls
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        while not server.started and not task.done():  # noqa: ASYNC110  (uvicorn has only a flag)
            await asyncio.sleep(0.01)
        if task.done():
            await task
        yield
    finally:
        server.should_exit = True
        await task
