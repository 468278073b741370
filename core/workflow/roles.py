"""Who may do what."""

from collections.abc import Mapping
from typing import Literal, get_args

from core.errors import InputError, Refused
from core.record import Actor
from core.settings import Role, Settings, SignIn

ROLES: tuple[Role, ...] = get_args(Role)
LOOPBACK = ("127.0.0.1", "localhost", "::1")
Act = Literal["load", "decide", "explore", "adjust", "sign", "withdraw"]

_ALLOWED: dict[Act, tuple[str, tuple[Role, ...]]] = {
    "load": ("load data", ("analyst", "methodologist", "supervisor")),
    "decide": ("decide domains or correct reports", ("analyst", "supervisor")),
    "explore": ("run refits, backtests and studies", ("methodologist", "supervisor")),
    "adjust": (
        "change a survey's settings, or a period's cut-off, model, levels, totals or assignments",
        ("supervisor",),
    ),
    "sign": ("sign off or reopen a period", ("supervisor",)),
    "withdraw": ("withdraw or reinstate a period", ("supervisor",)),
}


def may(actor: Actor, act: Act) -> bool:
    return actor.role in _ALLOWED[act][1]


def require(actor: Actor, act: Act) -> None:
    if not may(actor, act):
        raise Refused(who_may(act))


def who_may(act: Act) -> str:
    words, roles = _ALLOWED[act]
    return f"Only {' and '.join(f'{role}s' for role in roles)} may {words}."


def roles_of(name: str, settings: Settings) -> list[Role]:
    """The roles that the settings give a signed-in person, the widest first."""
    identity = name.strip().casefold()
    return [
        role for role in reversed(ROLES) if identity in (n.strip().casefold() for n in settings.roles.get(role, ()))
    ]


def is_unproven(claims: Mapping[str, object], sign_in: SignIn) -> bool:
    """Some providers let people type any address, and say so in a claim."""
    return sign_in.claim == "email" and claims.get("email_verified") in (False, "false")


def require_safe_address(address: str | None, settings: Settings) -> None:
    """Without sign-in anyone can claim any name and role, so only this machine may connect."""
    if settings.sign_in is None and address not in LOOPBACK:
        raise InputError(
            f"Without sign-in Secondlook listens on loopback only, not on {address or 'every address'}. "
            "Add a [sign_in] section to the settings, or start it with `secondlook serve` and no --address."
        )
