"""Who may do what."""

from typing import Literal

from core.errors import Refused
from core.settings import Role, Settings
from core.store import Actor

ROLES: tuple[Role, ...] = ("viewer", "analyst", "methodologist", "supervisor")
Act = Literal["load", "decide", "explore", "adjust", "sign"]

_ALLOWED: dict[Act, tuple[str, tuple[Role, ...]]] = {
    "load": ("load data", ("analyst", "methodologist", "supervisor")),
    "decide": ("decide domains or correct reports", ("analyst", "supervisor")),
    "explore": ("run refits, backtests and studies", ("methodologist", "supervisor")),
    "adjust": ("change a month's cut-off, model, totals or assignments", ("supervisor",)),
    "sign": ("sign off or reopen a month", ("supervisor",)),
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
    return [role for role in reversed(ROLES) if identity in (n.strip().casefold() for n in settings.roles.get(role, ()))]
