"""Open a page in Chromium, where that is installed."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

PROBE = """<script>addEventListener("load", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const boxes = all("nav, figure, table, h2").map((each) => each.getBoundingClientRect());
  const meet = (a, b) => Math.min(a.right, b.right) > Math.max(a.left, b.left) + 1
    && Math.min(a.bottom, b.bottom) > Math.max(a.top, b.top) + 1;
  document.title = JSON.stringify({
    images: all("img").length,
    broken: all("img").filter((image) => !image.naturalWidth).length,
    tiny: all("img").filter((image) => image.width < 0.6 * image.naturalWidth).length,
    dead: all("a").filter((link) => !document.getElementById(link.hash.slice(1))).length,
    overlaps: boxes.filter((a, i) => boxes.slice(i + 1).some((b) => meet(a, b))).length,
    sideways: Math.max(document.documentElement.scrollWidth - innerWidth, 0),
  });
});</script>"""
OFFLINE = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


def check_in_browser(page):
    """At the widths of a desktop and of a laptop."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("need Chromium")
    copy = Path("probed.html").absolute()
    copy.write_text(page.read_text().replace("</body>", PROBE + "</body>"))
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for width in (1920, 1280):
        own = [f"--user-data-dir={copy.parent / str(width)}", f"--window-size={width},900"]
        command = [browser, *OFFLINE, *as_root, *own, "--dump-dom", copy.as_uri()]
        output = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
        found = json.loads(html.unescape(re.search(r"<title>(.*)</title>", output)[1]))
        assert found.pop("images") > 0 and not any(found.values()), found
