"""Steps of a provider's people in Chromium."""

from tests.support.looks import faults_of
from tests.support.people import PASSWORD


def press(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name, exact=True).first.click()


def follow(page, name):
    press(page, name, "link")


def fill(page, texts, choices=()):
    for label, text in texts.items():
        page.get_by_label(label, exact=True).fill(text)
    for label, value in dict(choices).items():
        page.get_by_label(label, exact=True).select_option(value)


def sign_in(page, email):
    page.get_by_label("E-mail").fill(email)
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Sign in")


def accept_invitation(page, link, email):
    page.goto(link)
    fill(page, {"New password": PASSWORD, "New password confirmation": PASSWORD})
    press(page, "Set the password")
    sign_in(page, email)


def looks_right(page):
    for width, scheme in ((375, "dark"), (1280, "light")):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(color_scheme=scheme)
        assert faults_of(page) == []
