"""Viewers of the page: real Chromium, a bare HTTP client, and one that has stalled."""

import http.client
import json
import re
import secrets
import shutil
import socket
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

SCREENS = {
    "phone": {
        "viewport": {"width": 390, "height": 844},
        "device_scale_factor": 2,
        "is_mobile": True,
        "has_touch": True,
    },
    "desktop": {"viewport": {"width": 1366, "height": 768}},
}
_FLAGS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-domain-reliability", "--no-pings", "--no-proxy-server", "--disable-gpu"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Listens to whatever the page sends to the loudspeaker, and notes the pitch of each pulse.
_EAR = """
window.heardHz = [];
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (!window.ear) {
    const ear = (window.ear = new AnalyserNode(this.context, { smoothingTimeConstant: 0 }));
    const levels = new Float32Array(ear.frequencyBinCount);
    setInterval(() => {
      ear.getFloatFrequencyData(levels);
      const peak = Math.max(...levels);
      if (peak > -26) heardHz.push((levels.indexOf(peak) * ear.context.sampleRate) / ear.fftSize);
    }, 25);
  }
  connect.call(this, window.ear);
  return connect.call(this, target);
};
"""


def chromium_path():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    """A headless browser that can reach 127.0.0.1 alone."""
    with (
        sync_playwright() as playwright,
        closing(
            playwright.chromium.launch(executable_path=chromium_path(), args=_FLAGS)
        ) as browser,
    ):
        yield browser


@contextmanager
def tab(browser, screen, address):
    """The page on one of `SCREENS`. Its `problems` are its errors and its requests elsewhere."""
    with closing(browser.new_context(**SCREENS[screen], ignore_https_errors=True)) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.problems, origin = [], address.partition("#")[0]
        page.on("pageerror", lambda error: page.problems.append(error))
        page.on("console", lambda m: "Security" in m.text and page.problems.append(m.text))
        page.on("request", lambda r: r.url.startswith(origin) or page.problems.append(r.url))
        page.add_init_script(_EAR)
        page.goto(address)
        yield page


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as unused:
        return unused.getsockname()[1]


def printed_address(process):
    """Read a command's output up to the address of its page."""
    for line in process.stdout:
        if found := re.search(r"https?://\S+", line):
            return found[0]
    raise AssertionError(f"no address was printed: {process.stderr and process.stderr.read()}")


class Viewer:
    """Asks for frames as the page does, and keeps the parts that they add up to."""

    def __init__(self, address, tls=None):
        url = urlsplit(address)
        self.key, self.parts, self.drawn = url.fragment.removeprefix("key="), {}, 0
        self.name, self.received = secrets.token_hex(4), 0
        self.connection = (
            http.client.HTTPSConnection(url.hostname, url.port, timeout=120, context=tls)
            if tls
            else http.client.HTTPConnection(url.hostname, url.port, timeout=120)
        )

    def request(self, path=None, method="GET", **headers):
        """The response, with its `body` read. A header that is None is left out."""
        headers = {"Authorization": f"Bearer {self.key}"} | headers
        path = path or f"/state?viewer={self.name}&drawn={self.drawn}"

        def ask():
            self.connection.request(method, path, headers={k: v for k, v in headers.items() if v})
            return self.connection.getresponse()

        try:
            response = ask()
        except ConnectionError:  # The server closes an idle connection, and a browser asks again.
            self.connection.close()
            response = ask()
        response.body = response.read()
        self.received += len(response.body)
        return response

    def frame(self):
        response = self.request()
        assert response.status == 200, response.body
        frame = json.loads(response.body)
        self.drawn = frame["number"]
        self.parts |= frame["parts"]
        return frame

    def close(self):
        self.connection.close()


def stalled_viewer(address):
    """A socket that asks for far more than its buffers hold, and reads none of it."""
    url = urlsplit(address)
    headers = f"Host: {url.netloc}\r\nAuthorization: Bearer {url.fragment.removeprefix('key=')}"
    paths = ["/state?viewer=stalled&drawn=0", *["/tones.json"] * 40]
    stalled = socket.socket()
    stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    stalled.connect((url.hostname, url.port))
    stalled.sendall("".join(f"GET {p} HTTP/1.1\r\n{headers}\r\n\r\n" for p in paths).encode())
    return stalled
