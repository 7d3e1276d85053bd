"""Opens a page in headless Chromium."""

import html
import json
import re
import shutil

import pytest

from harness import call


def in_chromium(page, probe):
    """`probe` is a script that is appended to a copy of the page. It writes JSON into a <pre id="seen">."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    copy = page.with_name("probed.html")
    copy.write_text(page.read_text() + probe)
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
    ]
    done = call(
        browser, *flags, "--window-size=1300,900", "--enable-logging=stderr", "--dump-dom", copy.as_uri(), timeout=120
    )
    assert "Uncaught" not in done.stderr
    return json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', done.stdout, re.S)[1]))
