"""The address bar holds what a page shows, so that every view can be shared and survives a reload."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

_FOR_EVERY_PAGE = ("survey", "month")
_HOW_TO_SHOW = ("view", "map")  # these name no group, domain or search, so they hold for any period


def _session_copy(name: str) -> dict[str, str]:
    """The session's copy of the query parameters that `name` belongs to. Streamlit clears the address between pages."""
    return st.session_state.setdefault("link", {}) if name in _FOR_EVERY_PAGE else page_state()


def page_state() -> dict[str, Any]:
    """What the page remembers: its query parameters, and whatever else lasts as long as they do."""
    return st.session_state.setdefault("page states", {}).setdefault(st.session_state["page"], {})


def enter(page: str) -> None:
    """A link that says what to show is followed as it stands. Otherwise a page is as it was left."""
    arriving, st.session_state["page"] = st.session_state.get("page") != page, page
    asked = {name: value for name, value in st.query_params.items() if name not in _FOR_EVERY_PAGE}
    if asked and (arriving or not asked.items() <= page_state().items()):
        page_state().clear()


def settle_on(period: object) -> None:
    """Once another survey or period is shown, however it was reached, the pages forget the last one's domains."""
    if st.session_state.setdefault("period shown", period) != period:
        st.session_state["period shown"] = period
        for state in st.session_state.get("page states", {}).values():
            for name in state.keys() - set(_HOW_TO_SHOW):
                del state[name]


def move_to(**values: str | None) -> None:
    """Go to another survey or period, and drop from the address what was chosen within the last."""
    put(**dict.fromkeys(st.query_params.keys() - {*_FOR_EVERY_PAGE, *_HOW_TO_SHOW}), **values)


def get(name: str) -> str | None:
    """A query parameter's value, from the address or else from the session's copy."""
    return st.query_params.get(name, _session_copy(name).get(name))


def put(**values: str | None) -> None:
    """Set query parameters in the address and in the session's copy. None removes one."""
    for name, value in values.items():
        if value is None:
            _session_copy(name).pop(name, None)
            st.query_params.pop(name, None)
        else:
            _session_copy(name)[name] = value
            if st.query_params.get(name) != value:
                st.query_params[name] = value


def choose(
    widget: Callable[..., Any],
    label: str,
    name: str,
    options: Sequence[str],
    default: str | None,
    then: Callable[[], None] | None = None,
    **more: Any,
) -> Any:
    """A select box or segmented control whose value is the query parameter `name`. `then` is called when it changes."""
    asked, key = get(name), f"choose-{name}"
    current = asked if asked in options else default

    def changed() -> None:
        put(**{name: st.session_state[key]})
        if then:
            then()

    put(**{name: current})
    st.session_state[key] = current
    if widget is st.selectbox:
        more["index"] = None if default is None else 0
    widget(label, options, key=key, on_change=changed, **more)
    return current


def tabs(name: str, labels: Mapping[str, str]) -> str:
    """A row of tabs, tied to the query parameter `name`. Unlike with `st.tabs`, only the chosen view is computed."""
    display: dict[str, Any] = {"format_func": labels.get, "required": True, "label_visibility": "collapsed"}
    return choose(st.segmented_control, name.capitalize(), name, list(labels), next(iter(labels)), **display)


def to_page(page: str, label: str, **query: str) -> None:
    """Draw a link to another page, for the same survey and period."""
    query = {name: value for name in _FOR_EVERY_PAGE if (value := get(name)) is not None} | query
    icon = ":material/arrow_forward:"
    st.page_link(f"pages/{page}.py", label=label, icon=icon, icon_position="right", query_params=query)


def open_domain(domain: str) -> None:
    """Switch to Review, at this domain."""
    st.switch_page("pages/review.py", query_params={**_session_copy("month"), "domain": domain})
