"""One person's tab in Firefox, through Selenium. Playwright drives only its own build of that browser."""

import json
import shutil
import time
from contextlib import contextmanager

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

from tests.support.screen import PATIENCE, SETTLED


def firefox_path():
    """Firefox, if its driver is installed too."""
    return shutil.which("geckodriver") and (shutil.which("firefox-esr") or shutil.which("firefox"))


@contextmanager
def firefox(url, downloads, language):
    options = webdriver.FirefoxOptions()
    options.binary_location = firefox_path()
    options.add_argument("-headless")
    preferences = {
        "intl.accept_languages": language,
        "intl.locale.requested": language,
        "browser.download.folderList": 2,
        "browser.download.dir": str(downloads),
        "network.proxy.type": 0,
        "network.dns.disabled": True,  # so that it reaches no other host
    }
    for name, value in preferences.items():
        options.set_preference(name, value)
    options.enable_bidi = True
    with webdriver.Firefox(options, webdriver.FirefoxService(shutil.which("geckodriver"))) as driver:
        tab = driver.current_window_handle
        driver.browsing_context.set_viewport(context=tab, viewport={"width": 1280, "height": 720})
        driver.emulation.set_locale_override(locale=language, contexts=[tab])
        yield FirefoxScreen(driver, url, downloads)


class FirefoxScreen:
    """The part of `Screen` that the main paths need."""

    def __init__(self, driver, url, downloads):
        self.driver, self.url, self.downloads = driver, url, downloads

    def _until(self, found):
        stale = [StaleElementReferenceException]
        return WebDriverWait(self.driver, PATIENCE / 1000, 0.1, stale).until(lambda _: found(), self.text[-2000:])

    def _visible(self, path):
        found = self._until(lambda: [one for one in self.driver.find_elements(By.XPATH, path) if one.is_displayed()])
        self.driver.execute_script("arguments[0].scrollIntoView({ block: 'center', behavior: 'instant' })", found[-1])
        time.sleep(0.2)  # a list that opens while the page scrolls is closed again
        return found[-1]

    @property
    def text(self):
        return self.driver.execute_script("return document.body.innerText")

    @property
    def domain(self):
        found = self.driver.execute_script("return document.querySelector('.decision')?.dataset.domains")
        return found and json.loads(found)[0]

    def settle(self):
        for _ in range(2):
            time.sleep(0.2)
            self._until(lambda: self.driver.execute_script(f"return Boolean(({SETTLED})())"))
        return self

    def sees(self, text):
        self._until(lambda: text in self.text)
        return self.settle()

    def enter(self, name, role):
        self.driver.delete_all_cookies()
        self.driver.get(self.url)
        return self.settle().type("Your name", name).click(role.capitalize()).click("Start").sees("Sign-off")

    def click(self, text, *, twice=False):
        """A button, link, option or expander, by its whole text."""
        target = self._visible(f"//*[self::p or self::span or self::div][text()={json.dumps(text)}]")
        (ActionChains(self.driver).double_click if twice else ActionChains(self.driver).click)(target).perform()
        return self.settle()

    def keys(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()
        return self

    def type(self, label, text):
        self._visible(f"//input[@aria-label={json.dumps(label)}]").click()
        ActionChains(self.driver).key_down(Keys.CONTROL).send_keys("a").key_up(Keys.CONTROL).perform()
        return self.keys(text)

    def choose(self, label, option):
        self.type(label, option)
        self._visible(f"//*[@role='option'][starts-with(normalize-space(), {json.dumps(option)})]").click()
        return self.settle()

    def upload(self, path):
        self.driver.find_element(By.CSS_SELECTOR, "input[type=file]").send_keys(str(path))
        return self.settle()

    def download(self, button):
        self.click(button)
        return self._until(lambda: [path for path in self.downloads.glob("*.csv") if path.stat().st_size])[0]
