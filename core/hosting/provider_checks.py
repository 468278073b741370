"""Whether people will be able to sign in. Only the provider that the settings name is contacted."""

import time
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

import httpx2

from core.errors import InputError
from core.hosting.sign_in import PublicAddress, auth_section
from core.hosting.verdicts import Verdict, fault, good, warning
from core.settings import Settings, SignIn
from core.workflow.permissions.roles import LOOPBACK

_REQUIRED = ("issuer", "authorization_endpoint", "token_endpoint", "jwks_uri")
_CLOCK_LEEWAY = 120  # Authlib's, in seconds
_TIMEOUT_SECONDS = 5  # as at a real sign-in


def check_sign_in(settings: Settings) -> Iterator[Verdict]:
    """Check the sign-in settings alone: the app's address, the secrets, and that there is a supervisor."""
    if (sign_in := settings.sign_in) is None:
        yield good("Not set up, so the server listens on loopback only. Do not put it behind a proxy.")
        return
    public = PublicAddress.of(sign_in)
    auth_section(sign_in)
    yield good(f"People reach the app at {public.url}, and a sign-in lasts {sign_in.hours:g} hours.")
    if public.origin.startswith("http:") and public.host not in LOOPBACK:
        yield fault("The app's address has no TLS.", "Put nginx in front, and start sign_in.redirect_uri with https.")
    if not settings.roles.get("supervisor"):
        yield fault("Nobody is a supervisor, so nothing can be signed off.", "List one under [roles].")


def check_provider(settings: Settings) -> Iterator[Verdict]:
    """Check the OpenID Connect provider: its metadata, signing keys, clock and TLS, and the claims that roles go by."""
    if (sign_in := settings.sign_in) is None:
        return
    metadata, ahead = _fetch(sign_in.server_metadata_url)
    if lacking := [name for name in _REQUIRED if not isinstance(metadata.get(name), str)]:
        raise InputError(
            f"The provider's answer has no {lacking[0]}. "
            "sign_in.server_metadata_url should end in /.well-known/openid-configuration."
        )
    if "{tenantid}" in metadata["issuer"]:
        raise InputError("This address is for every Entra ID tenant. Put your tenant's ID in server_metadata_url.")
    if not _fetch(metadata["jwks_uri"])[0].get("keys"):
        raise InputError("The provider publishes no signing keys. Have it sign ID tokens with RS256.")
    yield good(f"{metadata['issuer']} answers, and publishes its keys. Only a real sign-in tests the client secret.")
    if abs(ahead) > _CLOCK_LEEWAY:
        yield fault(f"Its clock and ours differ by {abs(ahead):,.0f} seconds.", "Synchronise the clocks, as with NTP.")
    parts = urlsplit(metadata["token_endpoint"])
    if parts.scheme != "https" and parts.hostname not in LOOPBACK:
        yield fault("It takes the client secret without TLS.", "Give the provider an https address.")
    yield from _claims(settings, sign_in, metadata)


def _claims(settings: Settings, sign_in: SignIn, metadata: dict[str, Any]) -> Iterator[Verdict]:
    by_name = any(settings.named_as(role) for role in settings.roles)
    cure = "Give roles by the provider's groups, roles or identifiers."
    if by_name and sign_in.claim == "email" and not sign_in.require_verified_email:
        if "email_verified" not in (metadata.get("claims_supported") or ()):
            said = "Roles go by address, and this provider may not say whether an address is verified."
            yield warning(said, f"{cure} Or set sign_in.require_verified_email = true.")
    elif by_name and sign_in.claim in ("preferred_username", "name", "upn", "unique_name", "nickname"):
        yield warning(f"Roles go by '{sign_in.claim}', which can be changed, or given to someone else.", cure)


def _fetch(url: str) -> tuple[dict[str, Any], float]:
    """The JSON object at `url` (empty if it is none), and by how many seconds its server's clock is ahead."""
    try:
        answer = httpx2.get(url, timeout=_TIMEOUT_SECONDS)
        document = answer.raise_for_status().json()
    except httpx2.HTTPStatusError as error:
        raise InputError(f"{url} answers {error.response.status_code}. Check sign_in.server_metadata_url.") from None
    except (httpx2.HTTPError, httpx2.InvalidURL, OSError) as error:
        untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
        cure = (
            "Add the authority that issued its certificate to this machine's list, or name it in SSL_CERT_FILE."
            if untrusted
            else "Check sign_in.server_metadata_url, the firewall, and HTTPS_PROXY if you need a proxy."
        )
        raise InputError(f"{url} cannot be reached ({error}). {cure}") from None
    except ValueError:
        document = {}
    try:
        ahead = parsedate_to_datetime(answer.headers["date"]).timestamp() - time.time()
    except (KeyError, ValueError):
        ahead = 0.0
    return document if isinstance(document, dict) else {}, ahead
