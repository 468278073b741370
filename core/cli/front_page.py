"""Changes to the one HTML page that Streamlit serves."""

from urllib.parse import quote

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# The browser itself then refuses to contact any other host.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'"
# Otherwise a link to a page probes for the server under that page's path, and logs the misses as errors.
_HEAD = '<title>Secondlook</title><script>window.__streamlit = {BACKEND_BASE_URL: location.origin + "%s"}</script>'


class FrontPage:
    """ASGI middleware that gives the page its title, base URL and content security policy."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self.app, self.prefix = app, prefix
        self.head = (_HEAD % quote(prefix)).encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        wants_page = scope["type"] == "http" and "text/html" in Headers(scope=scope).get("accept", "")
        if not wants_page or scope["path"].startswith(f"{self.prefix}/media/"):
            await self.app(scope, receive, send)
            return
        # The page is needed whole and uncompressed in order to change it.
        plain = [(name, value) for name, value in scope["headers"] if name != b"accept-encoding" and name[:3] != b"if-"]
        messages: list[Message] = []

        async def collect(message: Message) -> None:
            messages.append(message)

        await self.app({**scope, "headers": plain}, receive, collect)
        start, *parts = messages
        body = b"".join(part.get("body", b"") for part in parts).replace(b"<title>Streamlit</title>", self.head)
        headers = MutableHeaders(scope=start)
        headers.update({"content-length": str(len(body)), "content-security-policy": _POLICY})
        await send(start)
        await send({"type": "http.response.body", "body": body})
