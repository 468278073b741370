"""What a provider's claims entitle a person to, under the settings as they are now."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from core.errors import InputError, Refused
from core.record import Actor, Workspace
from core.record.trail import clean_name
from core.settings import ROLES, Role, Settings, SignIn

_ASK = "Ask whoever runs Secondlook for access."
_PROOFS = ("email_verified", "xms_edov")  # the standard's claim, and the optional one that Entra ID has instead


class SignInExpired(Refused):
    """The sign-in has expired, and the person must sign in again."""


def admit(workspace: Workspace, claims: Mapping[str, Any], wanted: str | None = None) -> tuple[Actor, list[Role]]:
    """The person whom the claims identify, and their roles, the widest first. They act as `wanted` if they may."""
    settings, sign_in = _current(workspace)
    issued = claims.get("iat")
    signed_in_at = float(issued) if isinstance(issued, int | float) else 0.0
    _require_fresh(signed_in_at, sign_in)
    roles = _roles(claims, settings, sign_in)
    role = wanted if wanted in roles else roles[0]
    return Actor(_name(claims, sign_in), role, True, account_of(claims), dict(claims), signed_in_at), roles


def require_valid_sign_in(workspace: Workspace, actor: Actor) -> None:
    """Refuse a person whose sign-in has expired or whose role was taken away. A tab can stay open for weeks."""
    if not (actor.verified and workspace.settings.sign_in):
        return
    settings, sign_in = _current(workspace)
    if actor.signed_in_at is not None:
        _require_fresh(actor.signed_in_at, sign_in)
    claims = actor.claims or {sign_in.claim: actor.name}  # a job of an earlier release kept only the name
    if actor.role not in _roles(claims, settings, sign_in):
        raise Refused(f"{actor.name} no longer has the role of {actor.role}. {_ASK}")


def for_a_job(actor: Actor) -> Actor:
    """The actor without a sign-in time: a background job may outlast the sign-in, but not the role."""
    return replace(actor, signed_in_at=None)


def account_of(claims: Mapping[str, Any]) -> str:
    """The provider's own identifier of a person, which it never changes or gives to another.

    Entra ID's `sub` differs for each application and cannot be looked up in the directory; its `oid` can.
    """
    kind = "oid" if claims.get("oid") and claims.get("tid") else "sub"
    return f"{claims.get('iss', '')} {kind}={claims.get(kind, '')}"


def is_email_verified(claims: Mapping[str, Any]) -> bool | None:
    """Whether the provider has verified the person's email address. None if it does not say."""
    said = [str(claims[name]).lower() in ("true", "1") for name in _PROOFS if claims.get(name) is not None]
    return all(said) if said else None


def _current(workspace: Workspace) -> tuple[Settings, SignIn]:
    """The settings as they are on disk, and their [sign_in] section."""
    settings = workspace.current_settings()
    if settings.sign_in is None:
        raise InputError("The settings no longer have a [sign_in] section. Put it back, or restart the server.")
    return settings, settings.sign_in


def _require_fresh(signed_in_at: float, sign_in: SignIn) -> None:
    if time.time() - signed_in_at > 3600 * sign_in.hours:
        raise SignInExpired("Your sign-in has run out. Sign in again; all that you saved before is kept.")


def _name(claims: Mapping[str, Any], sign_in: SignIn) -> str:
    if not claims.get(sign_in.claim):
        raise Refused(f"The provider sent no '{sign_in.claim}' for this account (see sign_in.claim). {_ASK}")
    return clean_name(str(claims[sign_in.claim]), f"the account's '{sign_in.claim}' a value")


def _roles(claims: Mapping[str, Any], settings: Settings, sign_in: SignIn) -> list[Role]:
    """The roles that the settings give these claims, the widest first. Raises `Refused` if there is none."""
    name, vouched = _name(claims, sign_in), is_email_verified(claims)
    proven = vouched or (vouched is None and not sign_in.require_verified_email)
    if sign_in.claim == "email" and not proven:
        raise Refused(f"{name} has not been verified by the provider. {_ASK}")
    trusted = {claim: value for claim, value in claims.items() if proven or claim != "email"}

    def fits(member: str | Mapping[str, Any]) -> bool:
        if isinstance(member, str):
            return " ".join(member.split()).casefold() == name.casefold()
        return _holds(trusted, member)

    if roles := [role for role in reversed(ROLES) if any(map(fits, settings.roles.get(role, ())))]:
        return roles
    if "_claim_names" in claims or "hasgroups" in claims:
        raise Refused(f"{name} has no role here, and is in more groups than the provider will list. {_ASK}")
    raise Refused(f"{name} has no role here. {_ASK}")


def _holds(found: object, wanted: object) -> bool:
    """Whether a claim equals or lists the `wanted` value. Nested claims must match in every wanted key."""
    if isinstance(wanted, Mapping):
        return isinstance(found, Mapping) and all(_holds(found.get(name), value) for name, value in wanted.items())
    return wanted in found if isinstance(found, list) else wanted == found
