"""The [sign_in] section, in the terms that Streamlit takes."""

import os
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from core.errors import InputError
from core.settings import SignIn

_CALLBACK = "/oauth2callback"
_SHORTEST_COOKIE_SECRET = 32
_USUAL_PORTS = {"https": ":443", "http": ":80"}


@dataclass(frozen=True)
class PublicAddress:
    """The address at which people reach the app, read from the redirect URI, so no second setting can disagree."""

    origin: str
    host: str
    prefix: str  # empty, or such as /secondlook

    @classmethod
    def of(cls, sign_in: SignIn) -> "PublicAddress":
        parts = urlsplit(sign_in.redirect_uri)
        if parts.scheme not in _USUAL_PORTS or not parts.hostname or not parts.path.endswith(_CALLBACK):
            raise InputError(f"sign_in.redirect_uri must be the app's address followed by {_CALLBACK}.")
        # Streamlit compares this text with the browser's, and would forget every sign-in at once.
        as_browsers_send = parts.netloc.lower().removesuffix(_USUAL_PORTS[parts.scheme])
        if parts.netloc != as_browsers_send:
            raise InputError(f"In sign_in.redirect_uri, write the host as browsers do: {as_browsers_send}.")
        return cls(f"{parts.scheme}://{parts.netloc}", parts.hostname, parts.path.removesuffix(_CALLBACK))

    @property
    def url(self) -> str:
        return f"{self.origin}{self.prefix}/" if self.prefix else self.origin


def auth_section(sign_in: SignIn) -> dict[str, Any]:
    """Streamlit's [auth] settings. A secret in the environment takes precedence over the one in the settings file."""
    auth = sign_in.model_dump(include={"server_metadata_url", "client_id", "redirect_uri"})
    for name in ("client_secret", "cookie_secret"):
        auth[name] = os.environ.get(f"SECONDLOOK_{name.upper()}") or getattr(sign_in, name)
        if not auth[name]:
            raise InputError(f"Sign-in needs sign_in.{name} in the settings, or SECONDLOOK_{name.upper()}.")
    if len(auth["cookie_secret"]) < _SHORTEST_COOKIE_SECRET:
        raise InputError(f"The cookie secret can be guessed. Use {_SHORTEST_COOKIE_SECRET} random characters or more.")
    return auth | {"client_kwargs": {"scope": sign_in.scope}}
