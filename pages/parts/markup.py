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

ASSETS = Path(__file__).parent / "assets"
Tone = Literal["info", "good", "warning", "error"]
_STYLE = f"<style>{(ASSETS / 'style.css').read_text('utf-8')}</style>"
_FIELDS = {
    "--column": "the field of that role",
    "--where": "'Keep only some rows'",
    "--moe-level": "'Confidence level', under 'How to read the file'",
    "--join-column": "'Columns with other names', under 'Join a register or census'",
}


def text(value: object) -> str:
    return html.escape(str(value))


def apply_style() -> None:
    st.html(_STYLE)


def notice(tone: Tone, headline: str, details: Sequence[str] = ()) -> None:
    st.html(notice_html(tone, headline, details))


def notice_html(tone: Tone, headline: str, details: Sequence[str] = ()) -> str:
    items = f"<ul>{''.join(f'<li>{text(line)}</li>' for line in details)}</ul>" if details else ""
    return f'<div class="notice {tone}" role="{"alert" if tone == "error" else "status"}">{text(headline)}{items}</div>'


def show_flash() -> None:
    if flashed := st.session_state.pop("flash", None):
        notice(*flashed)


def show_error(error: SecondlookError) -> None:
    lines = str(error).splitlines()
    notice("error", *((lines[0], ()) if len(lines) == 1 else ("These need mending:", lines)))
    if fields := [f"{option} is {field}" for option, field in _FIELDS.items() if option in str(error)]:
        quiet(f"On this page, {'; '.join(fields)}.")


def section(title: str, explanation: str = "") -> None:
    st.html(f'<div class="section"><h2>{text(title)}</h2><p class="quiet">{text(explanation)}</p></div>')


def quiet(line: str) -> None:
    st.html(f'<p class="quiet">{text(line)}</p>')


def badge(label: str, tone: Tone) -> str:
    return f'<span class="badge {tone}">{text(label)}</span>'


def bar(share: float) -> str:
    return f'<div class="bar"><div style="width:{100 * min(max(share, 0), 1):.1f}%"></div></div>'


def figures(cards: Iterable[tuple[str, str, str, float | None]]) -> None:
    """A row of cards, each with a label, a value, a remark and perhaps a share to draw as a bar."""
    cells = (
        f'<div class="card"><div class="quiet">{text(label)}</div><div class="value">{text(value)}</div>'
        f'{"" if share is None else bar(share)}<div class="quiet">{text(remark)}</div></div>'
        for label, value, remark, share in cards
    )
    st.html(f'<div class="cards">{"".join(cells)}</div>')


def table_html(table: pd.DataFrame, left: Collection[str]) -> str:
    """Cells are aligned right, as numbers are, except in the `left` columns."""
    sides = [' class="left"' if name in left else "" for name in table.columns]

    def cells(tag: str, values: Iterable[object]) -> str:
        return "".join(f"<{tag}{side}>{text(value)}</{tag}>" for side, value in zip(sides, values, strict=True))

    body = "".join(f"<tr>{cells('td', row)}</tr>" for row in table.itertuples(index=False))
    head = f"<thead><tr>{cells('th', table.columns)}</tr></thead>"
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
    try:
        yield
    except SecondlookError as error:
        show_flash()  # whether the last act was saved must be said, although the page cannot be drawn
        show_error(error)
    except Exception:
        notice("error", fault_in_words())
