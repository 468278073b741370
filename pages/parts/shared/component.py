"""The parts that are drawn in the browser: maps, and on Review the queue, the small charts and the decision panel."""

from functools import cache
from typing import Any

import streamlit as st

from pages.parts.shared.markup import ASSETS


@cache
def component(name: str) -> Any:
    """The Streamlit component whose script is assets/`name`.js, registered once."""
    script = "\n".join((ASSETS / file).read_text("utf-8") for file in ("shared.js", f"{name}.js"))
    # In the page itself, so that Streamlit's shortcuts can tell when someone is typing.
    return st.components.v2.component(f"secondlook_{name}", js=script, isolate_styles=False)
