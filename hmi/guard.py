"""What keeps other websites, open in the same browser, from commanding or reading the canal."""

from collections.abc import Collection
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from scadasim.inputs.formats.schedule import MAX_BYTES

_HEADERS = {
    # plotly writes styles into the page, and makes its pictures from data.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline';"
    " img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class OriginGuard:
    """Refuses a foreign Host or Origin, forbids framing, and limits the size of a request.

    A Host is ours if it is an address, `localhost` or one of `names`. Any other name could be a
    stranger's, pointed at this machine so that their page counts as ours.
    """

    def __init__(self, app: ASGIApp, names: Collection[str] = ()) -> None:
        self._app, self._names = app, {"localhost", *(name.lower() for name in names)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if fault := self._fault(scope):
            if scope["type"] == "websocket":
                await send({"type": "websocket.close"})
            else:
                await JSONResponse({"detail": fault}, 403)(scope, receive, send)
            return
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > MAX_BYTES:
                raise HTTPException(413, f"larger than the limit of {MAX_BYTES / 1e6:g} MB")
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await self._app(scope, receive_within_limit, send_with_headers)

    def _fault(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        try:
            if (name := urlsplit(f"//{host}").hostname or "") not in self._names:
                ip_address(name)
        except ValueError:
            return (
                "this server does not go by that name; use its address, or serve with --http-name"
            )
        ours = f"{'https' if scope['scheme'] in ('https', 'wss') else 'http'}://{host}"
        return None if headers.get("origin", ours) == ours else "other sites' requests are refused"
