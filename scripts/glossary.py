"""Write docs/glossary.md from the terms that the pages explain: python -m scripts.glossary"""

from pathlib import Path

from core.presenting.terms import TOPICS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "glossary.md"
_OPENING = """\
<!-- Made from core/presenting/terms.py by `python -m scripts.glossary`. -->

# Glossary

In the app these terms have a dotted line or a question mark, and explain themselves in the same words.
[Which model should I use?](which-model.md) explains the names of the models.
"""


def glossary() -> str:
    """The text of docs/glossary.md."""
    lines = [_OPENING]
    for topic, terms in TOPICS.items():
        lines += [f"## {topic}", ""]
        for term in terms:
            others = f" ({term.phrases.replace('|', ', ')})" if term.phrases else ""
            lines += [f"### {term.name}{others}", "", term.meaning, ""]  # the site's search favours headings
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(glossary(), "utf-8")
