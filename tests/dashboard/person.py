"""What a person does in the browser. Each action waits for the page to have answered it."""

from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

from benchmarks.browser import option_of

_IDLE = "[data-testid=stApp][data-test-script-state=notRunning]"


def main(page):
    return page.get_by_test_id("stMain")


def settled(page, sign):
    """Wait for some text, and for the run that draws it to end: until then a control may still move or be replaced."""
    main(page).get_by_text(sign).first.wait_for(state="attached")
    page.locator(_IDLE).wait_for()


@contextmanager
def answered(page):
    """Around an action that changes the question, and so the address."""
    before = page.url
    yield
    page.wait_for_function("before => location.href != before", arg=before)
    page.locator(_IDLE).wait_for()


def choose(page, label, option):
    with answered(page):
        option_of(page, label, option).click()


def fill(page, label, text):
    with answered(page):
        (box := page.get_by_role("spinbutton", name=label)).fill(text)
        box.press("Enter")


def button(page, name):
    return page.get_by_role("button", name=name).filter(visible=True).first


def press(page, name):
    with answered(page):
        button(page, name).click()


def unfold(page, title):
    page.locator("summary").filter(has_text=title).click()


def go_to(page, name):
    page.get_by_test_id("stTopNavLink").filter(has_text=name, visible=True).first.click()


def upload(page, name, text):
    with page.expect_file_chooser() as chooser:
        main(page).get_by_test_id("stFileUploaderDropzone").first.locator("button").click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def put_in_force(page, note=""):
    button(page, "Put in force").click()
    page.get_by_role("textbox", name="A note for the next shift").fill(note)
    button(page, "Confirm").click()
    settled(page, "Switching times")


def figure(page, label):
    return page.get_by_test_id("stMetric").filter(has=page.get_by_test_id("stMetricLabel").filter(has_text=label))


def cost(page):
    return page.get_by_test_id("stMetricValue").first


def notices(page):
    return main(page).get_by_test_id("stAlert")


def row(page, name):
    return page.locator(f'.tl [data-row="{name}"]')


def money(record):
    return f"${record['cost']:,.2f}"


def link(page):
    return parse_qs(urlsplit(page.url).query)
