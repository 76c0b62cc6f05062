"""The page as Chromium lays it out, on a desktop and on a phone."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import omegaopt as oo

NAMES = [
    "<script>alert(1)</script>",
    "A$B$",
    "[bold]",
    "=1+1",
    '"it\'s" & more',
    "日本株 Ελλάς",
    "bell\a" + "W" * 80,
]
WIDTHS = (1280, 360)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--allow-file-access-from-files",
    "--dump-dom",
]
# Frames give exact widths: a headless window cannot be as narrow as a phone.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><pre></pre><script>
function ink(image) {
  const pen = new OffscreenCanvas(200, 200).getContext("2d");
  pen.drawImage(image, 0, 0, 200, 200);
  return pen.getImageData(0, 0, 200, 200).data.filter(level => level < 200).length;
}
function labels(image) {
  const bytes = Uint8Array.from(atob(image.src.split(",")[1]), c => c.charCodeAt(0));
  const svg = new DOMParser().parseFromString(new TextDecoder().decode(bytes), "image/svg+xml");
  return [...svg.querySelectorAll("text")].map(node => node.textContent);
}
function inspect(frame) {
  const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
  all("details").forEach(node => node.open = true);
  return {
    width: frame.contentWindow.innerWidth,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    clipped: all(".scroll").filter(box => box.scrollWidth > box.clientWidth).length,
    pictures: all("img").map(i => ({width: i.width, ink: i.naturalWidth && ink(i)})),
    labels: all("img").flatMap(labels),
    addresses: all("[src], [href]").map(n => n.getAttribute("src") ?? n.getAttribute("href")),
    styles: all("style").map(node => node.textContent).join(""),
    active: all("script, link, iframe, object, embed").length,
    names: all("#weights tbody th").map(node => node.textContent),
    heading: page.querySelector("h1").textContent,
  };
}
onload = () => document.querySelector("pre").textContent =
  JSON.stringify([...document.querySelectorAll("iframe")].map(inspect));
</script>"""


@pytest.fixture(scope="module", params=["report", "proposal"])
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def views(kind, tmp_path_factory):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("chromium is not on PATH")
    folder = tmp_path_factory.mktemp("browser")
    returns = oo.datasets.stocks().set_axis(NAMES, axis=1)
    rules = [oo.Bounds(0.05, 0.4)]  # Every asset is held, so every name is drawn.
    if kind == "report":
        oo.report(returns, folder / "report.html", 0.005, rules, title=NAMES[0], step=48)
    else:
        ladder = oo.frontier(returns, oo.Omega(), rules, points=5)
        named = {NAMES[0]: {NAMES[1]: 0.9}, NAMES[1]: oo.Omega(), "Ladder": ladder}
        page = oo.proposal(returns, named, 0.005, rules, title=NAMES[0], notes=NAMES)
        page.save(folder / "report.html")
    frames = [
        f'<iframe src="report.html" width="{width}" height="900"></iframe>' for width in WIDTHS
    ]
    probe = folder / "probe.html"
    probe.write_text(PROBE + "".join(frames), encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [chromium, *FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", probe.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    found = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", done.stdout, re.S)[1]))
    return {view["width"]: view for view in found}


@pytest.fixture(params=WIDTHS)
def view(views, request):
    return views[request.param]


@pytest.mark.slow
def test_nothing_overflows(view):
    assert view["overflow"] == 0


@pytest.mark.slow
def test_tables_fit_a_desktop_without_scrolling(views):
    assert views[max(WIDTHS)]["clipped"] == 0


@pytest.mark.slow
def test_every_picture_is_drawn(kind, view):
    assert len(view["pictures"]) == {"report": 9, "proposal": 2}[kind]
    for picture in view["pictures"]:
        assert picture["width"] >= 300
        assert 500 < picture["ink"] < 100_000  # Neither blank nor solid.


@pytest.mark.slow
def test_nothing_is_fetched_or_run(view):
    assert all(address.startswith(("data:", "#")) for address in view["addresses"])
    assert not re.search(r"url\(|@import", view["styles"])
    assert view["active"] == 0


@pytest.mark.slow
def test_awkward_names_stay_text(view):
    assert view["heading"] == NAMES[0]
    assert view["names"][: len(NAMES)] == NAMES
    assert set(NAMES[:-1]) <= set(view["labels"])
