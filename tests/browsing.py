"""Reading the rings page in a browser."""

import csv


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def accounts(page):
    return page.locator("#accounts tr:not(.details) td:nth-child(2) bdi").all_text_contents()


def search(page, name):
    """Look an id up in all rings, and return the title of the answer."""
    page.evaluate("document.querySelector('#search-title')?.remove()")
    page.fill("#search", name)
    page.press("#search", "Enter")
    return page.inner_text("#search-title")
