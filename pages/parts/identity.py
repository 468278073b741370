"""Who is at the screen: by the office's sign-in, or on loopback by their own word."""

import json
from urllib.parse import quote, unquote

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from core.errors import InputError
from core.record import Actor
from core.record.trail import clean_name
from core.settings import Settings, SignIn
from core.workflow.roles import ROLES, is_unproven, require_safe_address, roles_of
from pages.parts import markup

_COOKIE = "secondlook_person"
_DUTIES = {
    "analyst": "Loads data and decides flagged domains",
    "supervisor": "Signs the release off, and may do all the rest",
    "methodologist": "Compares fits and runs backtests",
    "viewer": "Reads only",
}


def signed_in(settings: Settings, door: DeltaGenerator) -> Actor | None:
    """The person, or None with the way in drawn at `door`."""
    require_safe_address(st.get_option("server.address"), settings)
    return _by_provider(settings, settings.sign_in, door) if settings.sign_in else _by_own_word(settings, door)


def menu(actor: Actor, settings: Settings) -> None:
    with st.popover(actor.role.capitalize(), icon=":material/person:"):
        markup.quiet(actor.label)
        if not actor.verified:
            st.button("Change name or role", on_click=st.session_state.update, args=({"person": None},))
            return
        for role in roles_of(actor.name, settings):
            if role != actor.role:
                st.button(f"Work as {role}", on_click=st.session_state.update, args=({"role": role},))
        st.button("Sign out", on_click=st.logout)


def _welcome(settings: Settings, door: DeltaGenerator) -> DeltaGenerator:
    box = door.container(horizontal_alignment="center").container(width=440, border=True, key="welcome")
    with box:
        markup.section(settings.office or "Secondlook", "Review small-area estimates and sign them off.")
    return box


def _by_provider(settings: Settings, sign_in: SignIn, door: DeltaGenerator) -> Actor | None:
    if not st.user.get("is_logged_in"):
        if "is_logged_in" not in st.user:
            raise InputError("Sign-in is set up only when the app is started with `secondlook serve`.")
        _welcome(settings, door).button("Sign in", type="primary", on_click=st.login, width="stretch")
        return None
    name = str(st.user.get(sign_in.claim) or "")
    unproven = is_unproven(st.user, sign_in)
    if roles := [] if unproven or not name else roles_of(name, settings):
        chosen = st.session_state.get("role")
        return Actor(name, chosen if chosen in roles else roles[0], verified=True)
    with _welcome(settings, door):
        lack = "has not been verified by the provider" if unproven else "has no role here"
        markup.notice("warning", f"{name or 'This account'} {lack}. Ask whoever runs Secondlook for access.")
        st.button("Sign out", on_click=st.logout)
    return None


def _by_own_word(settings: Settings, door: DeltaGenerator) -> Actor | None:
    last = st.session_state.setdefault("last person", _from_cookie())
    if person := st.session_state.setdefault("person", last):
        if person != _from_cookie() or st.session_state.get("cookie changed"):
            st.session_state["cookie changed"] = True
            cookie = f"{_COOKIE}={quote(json.dumps([person.name, person.role]), safe='')}; path=/; SameSite=Strict"
            script = f'<script class="unseen">document.cookie = "{cookie}"</script>'
            door.container(key="cookie").html(script, unsafe_allow_javascript=True)
        return person
    with _welcome(settings, door), st.form("who", border=False):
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
