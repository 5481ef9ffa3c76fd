"""Every request passes here first, so no route can forget a check."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from diffrig.web.access import CONTROL, Access

_READING = ("GET", "HEAD")
_HEADERS = {
    # plotly.js sets inline styles, and saves a picture through a blob. A frame could hide a click.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Guard:
    """The page's own files hold no data, and need no token. All under /api/ does."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        is_api = scope["path"].startswith("/api/")

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = {"Cache-Control": "no-store" if is_api else "no-cache"}
                MutableHeaders(scope=message).update(_HEADERS | caching)
            await send(message)

        headers = Headers(scope=scope)
        scope["role"] = self._access.role(headers.get("authorization", ""))
        app = self._app
        if refusal := self._refusal(scope, headers, is_api):
            status, reason = refusal
            challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            app = JSONResponse({"error": reason}, status, challenge)
        await app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope, headers: Headers, is_api: bool) -> tuple[int, str] | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        if not self._access.knows_host(host):
            return 403, "this page does not go by that name. To allow it, add --http-name."
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        if foreign or (is_api and headers.get("sec-fetch-site") in ("cross-site", "same-site")):
            return 403, "a request from another site's page is refused."
        if is_api and not scope["role"]:
            return 401, "this needs a token. Use the link that `diffrig serve` prints."
        if scope["method"] not in _READING and scope["role"] != CONTROL:
            return 403, "this token allows viewing only. Changing anything needs the control token."
        return None
