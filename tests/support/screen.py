"""One person's browser tab."""

import json
from urllib.parse import urlencode, urlsplit

from playwright.sync_api import expect

PATIENCE = 240_000  # the first fit compiles the sampler
SETTLED = """() => document.querySelector('[data-testid=stApp]')?.dataset.testScriptState === 'notRunning'
    && document.querySelector('.st-key-header, .st-key-welcome, .notice')
    && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]')"""
_SCROLLED = """(box) => new Promise((done) => {
    box.scrollIntoView({ block: 'center', behavior: 'instant' });
    requestAnimationFrame(() => requestAnimationFrame(done));
})"""
expect.set_options(timeout=30_000)


class Screen:
    def __init__(self, browser, url, size=(1440, 900), scheme="light"):
        self.url = url
        self.context = browser.new_context(
            viewport={"width": size[0], "height": size[1]},
            color_scheme=scheme,
            ignore_https_errors=True,  # the tests' nginx signs its own certificate
        )
        self.context.set_default_timeout(45_000)
        self.page = self.context.new_page()
        self.errors, self.hosts = [], {None}  # a data: address has no host
        self.page.on(
            "console",
            lambda message: (
                message.type == "error" and self.errors.append(f"{message.text} {message.location.get('url')}")
            ),
        )
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", lambda request: self.hosts.add(urlsplit(request.url).hostname))

    def open(self, path="", **query):
        self.page.goto(f"{self.url}/{path}{'?' if query else ''}{urlencode(query)}")
        return self.settle()

    def settle(self):
        for _ in range(2):
            self.page.wait_for_timeout(150)
            self.page.wait_for_function(SETTLED, timeout=PATIENCE)
        return self

    def enter(self, name, role, path="", **query):
        """Give a name and a role, as on a server without sign-in."""
        self.context.clear_cookies()
        self.open(path, **query)
        self.type("Your name", name)
        self.page.get_by_text(role.capitalize(), exact=True).click()
        self.button("Start").click()
        self.page.locator(".st-key-header").wait_for()
        return self.settle()

    def sign_in(self, email):
        """Through the mock provider."""
        self.open().button("Sign in").click()
        self.type("Email", email)
        self.button("Continue").click()
        return self.settle()

    def go(self, title):
        self.page.get_by_test_id("stHeader").get_by_role("link", name=title).first.click()
        expect(self.page.locator("h1")).to_have_text(title)
        return self.settle()

    def button(self, name):
        return self.page.get_by_role("button", name=name).filter(visible=True).first

    def press(self, name):
        self.button(name).click()
        return self.settle()

    def press_twice(self, name):
        self.button(name).dblclick(delay=40)
        return self.settle()

    def type(self, field, text):
        """Click a field, by its label or its locator, and type over what it holds, key by key. It does not wait."""
        if isinstance(field, str):
            field = self.page.get_by_label(field, exact=True).filter(visible=True).last
        field.click()
        if field.input_value():
            self.page.keyboard.press("ControlOrMeta+a")
            self.page.keyboard.press("Backspace")
        self.page.keyboard.type(text)
        return self

    def choose(self, label, *options):
        box = self._select_box(label)
        for option in options:
            self.type(box, option)
            self.page.get_by_role("option").filter(has_text=option).first.click()
        self.page.keyboard.press("Escape")
        return self.settle()

    def pick(self, label, option):
        """For a select box that starts empty, where the Escape of `choose` would empty it again."""
        self._select_box(label).click()
        self.page.get_by_role("option", name=option, exact=True).click()
        return self.settle()

    def _select_box(self, label):
        """Its list closes when the page scrolls, so the scrolling must be over before the click."""
        box = self.page.get_by_role("combobox", name=label).first
        box.evaluate(_SCROLLED)
        return box

    def unfold(self, title):
        """A list that is opened while its expander still grows is closed again."""
        self.page.get_by_text(title, exact=True).first.click()
        self.page.wait_for_timeout(100)
        self.page.wait_for_function("() => !document.querySelector('details[style*=height], details[style*=overflow]')")
        return self.settle()

    def upload(self, path, number=0):
        self.page.locator("input[type=file]").nth(number).set_input_files(path)
        return self.settle()

    def sees(self, text):
        self.page.get_by_text(text).filter(visible=True).first.wait_for(timeout=PATIENCE)
        return self.settle()

    @property
    def text(self):
        return self.page.locator("body").inner_text()

    def download(self, name):
        with self.page.expect_download(timeout=PATIENCE) as started:
            self.button(name).click()
        return started.value.path().read_bytes()

    @property
    def domain(self):
        """The domain that a decision would apply to, or None."""
        found = self.page.evaluate("document.querySelector('.decision')?.dataset.domains")
        return found and json.loads(found)[0]

    def decide(self, choice, reason="1"):
        """Two keys. Returns the domain that was decided, once the next is shown."""
        before = self.page.locator(".decision").get_attribute("data-domains")
        self.page.keyboard.press(choice)
        self.page.keyboard.press(reason)
        self.page.wait_for_function("was => document.querySelector('.decision')?.dataset.domains !== was", arg=before)
        return json.loads(before)[0]
