"""What a browser can tell about a page's looks."""

from axe_playwright_python.sync_playwright import Axe

# The admin's buttons fade into a new colour scheme, and lack contrast on the way.
_AT_REST = """Promise.allSettled(document.getAnimations()
    .filter(one => one instanceof CSSTransition).map(one => one.finished)).then(() => null)"""
_BEYOND = """[...document.querySelectorAll("main *")]
    .filter(element => element.getBoundingClientRect().right > innerWidth)
    .slice(-3).map(element => element.outerHTML.slice(0, 100))"""


def faults_of(page):
    """Sideways scrolling, and whatever axe-core finds serious."""
    page.evaluate(_AT_REST)
    wide = page.evaluate("document.documentElement.scrollWidth") > page.viewport_size["width"]
    beyond = page.evaluate(_BEYOND) if wide else []
    found = Axe().run(page, options={"resultTypes": ["violations"], "preload": False})
    return [(page.url, "scrolls sideways", beyond)] * wide + [
        (page.url, violation["id"], violation["nodes"][0]["html"])
        for violation in found.response["violations"]
        if violation["impact"] in ("serious", "critical")
    ]
