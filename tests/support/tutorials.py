"""Following a tutorial as it is written. The steps come from the page itself, so the two cannot drift apart.

Outside code blocks, a tutorial of the app says "click **X**", "type `x` in **X**" and so on, as `_STEPS` lists them.
Any other bold text must be on the screen at that point. A `text` block holds lines that the block before it prints.
"""

import contextlib
import io
import re
import shlex
import subprocess

from playwright.sync_api import expect

from tests.support import processes

TUTORIALS = processes.CHECKOUT / "docs" / "tutorials"
# The test starts the server and has the environment already.
_NOT_RUN = ("make demo", "source .venv/bin/activate", "secondlook serve")
_BOLD = r"\*\*(.+?)\*\*"


def parts(name):
    """Each piece of the page with its language, which is "" for prose."""
    for place, piece in enumerate((TUTORIALS / f"{name}.md").read_text("utf-8").split("```")):
        yield piece.split("\n", 1) if place % 2 else ("", piece)


def follow(name, run, read=None):
    """`run` takes a command's arguments and returns what it printed, and `read` takes prose. Returns Python's names."""
    names, printed = {}, ""
    for language, body in parts(name):
        if language == "sh":
            commands = [shlex.split(line) for line in body.splitlines() if not line.startswith(_NOT_RUN)]
            assert all(program == "secondlook" for program, *_ in commands)
            printed = "".join(run(*arguments) for _, *arguments in commands)
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(body, names)
            printed = output.getvalue()
        elif language == "text":
            lines = [line.split() for line in printed.splitlines()]
            for shown in body.splitlines():
                words = shown.removesuffix("...").split()
                assert words in ([line[: len(words)] for line in lines] if shown.endswith("...") else lines), printed
        elif read:
            read(" ".join(body.split()))
    return names


def walk_tutorials(screen, workspace, command):
    """The analyst's and then the supervisor's tutorial, on an untouched demo that is served. It signs one release."""

    def run(*arguments):
        named = [workspace if argument == "demo-workspace" else argument for argument in arguments]
        done = subprocess.run(
            [*command, *named], capture_output=True, text=True, env=processes.ENVIRONMENT, cwd=workspace.parent
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    for name in ("analyst", "supervisor"):
        downloads = walk(name, screen, run)
    assert downloads["Release as CSV"] == (workspace.parent / "release.csv").read_bytes()


def walk(name, screen, run):
    """One tutorial, from the door. Returns what was downloaded, by its button."""
    downloads = {}
    steps = {**_STEPS, rf"download {_BOLD}": lambda _, label: downloads.update({label: screen.download(label)})}
    steps[_BOLD] = _sees

    def read(prose):
        for found in re.finditer("|".join(steps), prose, re.I):
            act, match = next((act, match) for step, act in steps.items() if (match := re.match(step, found[0], re.I)))
            act(screen, *match.groups())

    screen.context.clear_cookies()
    screen.open()
    follow(name, run, read)
    return downloads


def _sees(screen, text):
    whole = re.escape(text).replace("/", r"\/")
    expect(screen.page.locator("body")).to_contain_text(re.compile(rf"(?<![\w,]){whole}(?!,?\w)"), use_inner_text=True)


def _click(screen, label):
    _sees(screen, label)
    page = screen.page
    if page.locator("summary").get_by_text(label, exact=True).count():
        screen.unfold(label)
    else:
        controls = page.locator("a, button, [role=radiogroup]")
        controls.get_by_text(label, exact=True).filter(visible=True).first.click()
        screen.settle()


def _type(screen, text, label, enter):
    screen.type(screen.page.get_by_label(re.compile(f"^{re.escape(label)}")), text)
    if enter:
        screen.page.keyboard.press("Enter")
        screen.settle()


def _choose(screen, option, label):
    box = screen.page.get_by_role("combobox", name=label or "Survey").first
    box.scroll_into_view_if_needed()
    screen.settle()
    box.click()
    screen.page.get_by_role("option").filter(has_text=option).first.click()
    screen.settle()


def _point(screen, term):
    screen.page.locator(".term").get_by_text(term, exact=True).first.hover()
    expect(screen.page.get_by_role("tooltip")).to_contain_text(term)


def _decide(screen, choice, reason):
    screen.decide(choice.lower(), reason)
    screen.settle()


def _take_suggestions(screen):
    while screen.domain:
        _decide(screen, *screen.page.locator(".decision .suggested kbd").all_inner_texts())


_STEPS = {
    rf"click {_BOLD}": _click,
    rf"type `([^`]+)` in {_BOLD}( and press Enter)?": _type,
    rf"choose {_BOLD} in (?:{_BOLD}|the list of surveys)": _choose,
    rf"point at {_BOLD}": _point,
    r"press `(\w)` and `(\d)`": _decide,
    r"take each suggestion": _take_suggestions,
}
