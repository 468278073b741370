"""The app's entry point: signs the user in, and runs the page that they asked for."""

import streamlit as st

from pages.parts.shared import identity, markup, visit

PAGES = {
    "month": ("Month", "calendar_month"),
    "review": ("Review", "rule"),
    "totals": ("Totals", "functions"),
    "screening": ("Screening", "filter_alt"),
    "variances": ("Variances", "scatter_plot"),
    "models": ("Models", "tune"),
    "evaluation": ("Evaluation", "fact_check"),
    "sign_off": ("Sign-off", "verified"),
    "data": ("Data", "upload_file"),
    "survey": ("Survey", "folder_open"),
}

st.set_page_config("Secondlook", str(markup.ASSETS / "icon.svg"), layout="wide")
st.logo(str(markup.ASSETS / "logo.svg"), size="large")
markup.apply_style()


def page_of(name: str, title: str = "") -> st.Page:
    usual, icon = PAGES[name]
    return st.Page(f"pages/{name}.py", title=title or usual, icon=f":material/{icon}:", default=name == "month")


pages = {name: page_of(name) for name in PAGES}
if not st.session_state.get("routed"):
    # A fresh server routes by the pages folder until it has seen st.navigation, and would forget this run's widgets.
    st.session_state["routed"] = True
    st.navigation(list(pages.values()), position="hidden")
    st.rerun()

placeholder = st.empty()
with markup.errors_explained():
    actor = None
    try:
        actor = identity.signed_in(visit.workspace(), placeholder)
        if actor:
            record = visit.workspace().record()
            pages["month"] = page_of("month", visit.period_title(record))
    finally:
        # Also before sign-in, so that a shared link still leads to its page afterwards.
        page = st.navigation(list(pages.values()), position="top" if actor else "hidden")
    if actor:
        with visit.admitted(actor, record):
            page.run()
