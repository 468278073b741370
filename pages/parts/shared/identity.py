"""Who the user is: from the office's sign-in provider, or on loopback as they declare themselves."""

import json
from urllib.parse import quote, unquote

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from core.errors import InputError, Refused
from core.logs import log
from core.record import Actor, Workspace
from core.record.trail import clean_name
from core.settings import ROLES, Settings
from core.workflow.permissions import access
from core.workflow.permissions.roles import require_safe_address
from pages.parts.shared import markup

_COOKIE = "secondlook_person"
_DUTIES = {
    "analyst": "Loads data and decides flagged domains",
    "supervisor": "Signs the release off, and may do all the rest",
    "methodologist": "Compares fits and runs backtests",
    "viewer": "Reads only",
}


def signed_in(workspace: Workspace, placeholder: DeltaGenerator) -> Actor | None:
    """The signed-in user. If there is none, it draws the sign-in in `placeholder` and returns None."""
    require_safe_address(st.get_option("server.address"), workspace.settings)
    settings = workspace.settings
    actor = _by_provider(workspace, placeholder) if settings.sign_in else _self_declared(settings, placeholder)
    st.session_state["actor"] = actor
    return actor


def menu(actor: Actor) -> None:
    """The header's menu for changing role and signing out."""
    with st.popover(actor.role.capitalize(), icon=":material/person:"):
        markup.quiet(actor.label)
        if not actor.verified:
            st.button("Change name or role", on_click=st.session_state.update, args=({"person": None},))
            return
        for role in st.session_state["roles"]:
            if role != actor.role:
                st.button(f"Work as {role}", on_click=st.session_state.update, args=({"role": role},))
        st.button("Sign out", on_click=st.logout)


def _welcome(settings: Settings, placeholder: DeltaGenerator) -> DeltaGenerator:
    box = placeholder.container(horizontal_alignment="center").container(width=440, border=True, key="welcome")
    with box:
        markup.section(settings.office or "Secondlook", "Review small-area estimates and sign them off.")
    return box


def _by_provider(workspace: Workspace, placeholder: DeltaGenerator) -> Actor | None:
    if not st.user.get("is_logged_in"):
        if "is_logged_in" not in st.user:
            raise InputError("Sign-in is set up only when the app is started with `secondlook serve`.")
        _welcome(workspace.settings, placeholder).button("Sign in", type="primary", on_click=st.login, width="stretch")
        return None
    claims = {name: value for name, value in st.user.to_dict().items() if name != "tokens"}
    try:
        actor, st.session_state["roles"] = access.admit(workspace, claims, st.session_state.get("role"))
    except Refused as refusal:
        _log_once(f"Turned away {access.account_of(claims)!r}: {refusal}")
        with _welcome(workspace.settings, placeholder):
            # Report an error from the last action here, since its page is not drawn again.
            tone, *said = st.session_state.pop("flash", ("good",))
            markup.notice(*((tone, *said) if tone == "error" else ("warning", str(refusal))))
            if isinstance(refusal, access.SignInExpired):
                st.button("Sign in", type="primary", on_click=st.login, width="stretch")
            st.button("Sign out", on_click=st.logout, width="stretch")
        return None
    by_email = workspace.settings.sign_in and workspace.settings.sign_in.claim == "email"
    doubt = " The provider did not vouch for the address." if by_email and not access.is_email_verified(claims) else ""
    _log_once(f"Admitted {actor.name!r} as {actor.role}, account {actor.account!r}.{doubt}")
    return actor


def _log_once(line: str) -> None:
    if st.session_state.get("logged") != line:
        st.session_state["logged"] = line
        log.info("%s", line)


def _self_declared(settings: Settings, placeholder: DeltaGenerator) -> Actor | None:
    """The unverified name and role from the session or a cookie. If there are none, it draws a form for them."""
    last = st.session_state.setdefault("last person", _from_cookie())
    if person := st.session_state.setdefault("person", last):
        if person != _from_cookie() or st.session_state.get("cookie changed"):
            st.session_state["cookie changed"] = True
            cookie = f"{_COOKIE}={quote(json.dumps([person.name, person.role]), safe='')}; path=/; SameSite=Strict"
            script = f'<script class="unseen">document.cookie = "{cookie}"</script>'
            placeholder.container(key="cookie").html(script, unsafe_allow_javascript=True)
        return person
    with _welcome(settings, placeholder), st.form("who", border=False):
        name = st.text_input("Your name", last.name if last else "", max_chars=100)
        usual = list(_DUTIES).index(last.role) if last else 0
        role = st.radio("Your role", list(_DUTIES), usual, str.capitalize, captions=list(_DUTIES.values()))
        markup.quiet("Sign-in is not set up, so the trail marks your name as unverified.")
        if st.form_submit_button("Start", type="primary", width="stretch"):
            with markup.errors_explained():
                st.session_state["person"] = st.session_state["last person"] = Actor(clean_name(name, "a name"), role)
                st.rerun()
    return None


def _from_cookie() -> Actor | None:
    try:
        name, role = json.loads(unquote(st.context.cookies.get(_COOKIE, "")))
        return Actor(clean_name(str(name), "a name"), role) if role in ROLES else None
    except (ValueError, TypeError, InputError):
        return None
