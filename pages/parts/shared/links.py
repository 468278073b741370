"""The address bar holds what a page shows, so that every view can be shared and survives a reload."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import streamlit as st

_FOR_EVERY_PAGE = ("survey", "month")


def _session_copy(name: str) -> dict[str, str]:
    """The session's copy of the query parameters that `name` belongs to. Streamlit clears the address between pages."""
    return st.session_state.setdefault("link" if name in _FOR_EVERY_PAGE else f"link {st.session_state['page']}", {})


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


def forget_pages() -> None:
    """Clear the selected domain on every page, since another survey or period has other domains."""
    for key in [key for key in st.session_state if str(key).startswith("link ")]:
        st.session_state[key].pop("domain", None)
    put(domain=None)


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
