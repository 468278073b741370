"""Text on a page. People's text goes through here, never through Markdown, so it stays text."""

import html
import uuid
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import pandas as pd
import streamlit as st

from core.errors import SecondlookError
from core.logs import log
from core.presenting.finding_terms import split_at_terms
from core.presenting.page_wording import for_page
from core.presenting.terms import Term

ASSETS = Path(__file__).parents[1] / "assets"
Tone = Literal["info", "good", "warning", "error"]
_STYLE = f"<style>{(ASSETS / 'style.css').read_text('utf-8')}</style>"
_ON_EVERY_PAGE = ("terms.js", "gestures.js", "typed_choices.js")
_SCRIPTS = "".join(f"<script>{(ASSETS / name).read_text('utf-8')}</script>" for name in _ON_EVERY_PAGE)


def text(value: object) -> str:
    """`value` with its HTML escaped."""
    return html.escape(str(value))


def term(label: str, explaining: Term) -> str:
    """HTML for `label` with a term's meaning as its tooltip, which terms.js shows on hover or focus."""
    about = f'data-term="{text(explaining.name)}" aria-description="{text(explaining.meaning)}"'
    return f'<span class="term" tabindex="0" {about}>{text(label)}</span>'


def explained(line: object) -> str:
    """`line` as escaped HTML, with a tooltip on each glossary term."""
    return "".join(term(piece, found) if found else text(piece) for piece, found in split_at_terms(str(line)))


def apply_style() -> None:
    st.html(_STYLE)
    st.container(key="tooltips").html(_SCRIPTS, unsafe_allow_javascript=True)


def notice(tone: Tone, headline: str, details: Sequence[str] = ()) -> None:
    """Draw a coloured box with a headline and a list of details.

    A warning or an error is a `message`. The other tones may hold people's own text, and show it as it is.
    """
    if tone in ("warning", "error"):
        message(tone, headline, details)
    else:
        st.html(notice_html(tone, headline, details))


def message(tone: Tone, headline: str, details: Sequence[str] = ()) -> None:
    """Draw a notice of our own words, naming controls where they name command-line flags."""
    st.html(notice_html(tone, for_page(headline), [for_page(line) for line in details]))


def notice_html(tone: Tone, headline: str, details: Sequence[str] = ()) -> str:
    items = f"<ul>{''.join(f'<li>{text(line)}</li>' for line in details)}</ul>" if details else ""
    return f'<div class="notice {tone}" role="{"alert" if tone == "error" else "status"}">{text(headline)}{items}</div>'


def show_flash() -> None:
    """Show, once, the message that the last action left with `visit.flash`."""
    if flashed := st.session_state.pop("flash", None):
        message(*flashed)


def show_error(error: SecondlookError) -> None:
    lines = str(error).splitlines()
    notice("error", *((lines[0], ()) if len(lines) == 1 else ("These need mending:", lines)))


def section(title: str, explanation: str = "") -> None:
    line = explained(for_page(explanation))
    st.html(f'<div class="section"><h2>{explained(title)}</h2><p class="quiet">{line}</p></div>')


def quiet(line: str) -> None:
    """Draw a line of muted text."""
    st.html(f'<p class="quiet">{text(line)}</p>')


def remark(line: str) -> None:
    """Draw a line of muted text, with a tooltip on each glossary term."""
    st.html(f'<p class="quiet">{explained(line)}</p>')


def badge(label: str, tone: Tone, explaining: Term | None = None) -> str:
    return f'<span class="badge {tone}">{term(label, explaining) if explaining else text(label)}</span>'


def bar(share: float) -> str:
    """HTML for a progress bar that is filled to `share`."""
    return f'<div class="bar"><div style="width:{100 * min(max(share, 0), 1):.1f}%"></div></div>'


def card(label: str, value: str, note: str, share: float | None = None) -> str:
    """HTML for a headline figure with its label, a note and perhaps a share to draw as a bar."""
    return (
        f'<div class="card"><div class="quiet">{explained(label)}</div><div class="value">{text(value)}</div>'
        f'{"" if share is None else bar(share)}<div class="quiet">{explained(note)}</div></div>'
    )


def cards(*cells: str) -> None:
    """Draw a row of `card`s."""
    st.html(f'<div class="cards">{"".join(cells)}</div>')


def table_html(table: pd.DataFrame, left: Collection[str], prose: Collection[str] = ()) -> str:
    """A table as HTML, aligned right except in the `left` columns. Terms in the `prose` columns get tooltips."""
    sides = [' class="left"' if name in left else "" for name in table.columns]
    writers = [explained if name in prose else text for name in table.columns]

    def cells(tag: str, values: Iterable[str]) -> str:
        return "".join(f"<{tag}{side}>{value}</{tag}>" for side, value in zip(sides, values, strict=True))

    rows = ([write(value) for write, value in zip(writers, row, strict=True)] for row in table.itertuples(index=False))
    body = "".join(f"<tr>{cells('td', row)}</tr>" for row in rows)
    head = f"<thead><tr>{cells('th', map(explained, table.columns))}</tr></thead>"
    return f'<div class="scrolls"><table class="plain">{head}<tbody>{body}</tbody></table></div>'


def fault_in_words() -> str:
    """Log the exception that is being handled, and give people a reference to it instead of a traceback."""
    reference = uuid.uuid4().hex[:8]
    log.exception("Fault %s", reference)
    return (
        "Secondlook met a fault of its own. Everything that was saved is safe. Reload the page; if it happens again, "
        f"give the reference {reference} to whoever runs the server."
    )


@contextmanager
def errors_explained() -> Iterator[None]:
    """Show an exception from the block as a notice, with no traceback."""
    try:
        yield
    except SecondlookError as error:
        show_flash()  # say whether the last action was saved, although the page cannot be drawn
        show_error(error)
    except Exception:
        notice("error", fault_in_words())
