import shutil

import pytest


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Chromium is missing: run .ci/install-system"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """A tab in which a script error, or anything blocked by the page's policy, fails the test."""
    errors = []
    with browser.new_context(http_credentials={"username": "", "password": "secret"}) as context:
        page = context.new_page()
        page.set_default_timeout(30_000)
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        yield page
    # The browser also logs the requests that the service refuses, which the page then explains.
    assert [error for error in errors if "Failed to load resource" not in str(error)] == []
