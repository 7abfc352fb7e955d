"""Opens a report in headless Chromium and lists what is wrong with it."""

from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_LAYOUT_FAULTS = """() => {
  const faults = [];
  if (document.documentElement.scrollWidth > innerWidth) faults.push('wider than the window');
  for (const image of document.images) if (!image.naturalWidth) faults.push('broken image: ' + image.alt);
  const parts = [...document.querySelectorAll('h1, h2, h3, p, li, td, th, dt, dd, pre, img, figcaption, svg text')];
  const boxes = parts.map(part => part.getBoundingClientRect());
  boxes.forEach((a, i) => boxes.slice(0, i).forEach((b, j) => {
    const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
    const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
    if (across > 1 && down > 1 && !parts[j].contains(parts[i]))
      faults.push(`overlap: ${parts[j].textContent} / ${parts[i].textContent}`);
  }));
  return faults;
}"""


def faults_in_page(chromium, path):
    """The faults at a desktop's and at a phone's width, and the page's text."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        page = browser.new_page()
        page.on(
            "request",
            lambda request: (
                request.url == path.as_uri() or request.url.startswith("data:") or faults.append(request.url)
            ),
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: faults.append(str(what)))
        page.goto(path.as_uri())
        for width in (1200, 420):
            page.set_viewport_size({"width": width, "height": 900})
            faults += page.evaluate(_LAYOUT_FAULTS)
        text = page.inner_text("body")
        browser.close()
    return faults, text
