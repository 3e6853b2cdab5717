"""A failed download names its cause. Each test starts its own server on loopback."""

import http.server
import shutil
import ssl
import subprocess
import threading
from pathlib import Path

import pytest

import pdffit
from pdffit.files.web import Remedies, download


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked += 1
        self.send_response(302 if self.path == "/loop" else 200)
        self.send_header("Location", "/loop")
        self.send_header("Content-Length", "4")
        self.end_headers()
        self.wfile.write(b"da" if self.path == "/cut-once" and self.server.asked == 1 else b"data")

    def do_CONNECT(self):
        self.send_error(403)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.asked, httpd.address = 0, f"127.0.0.1:{httpd.server_port}"
        yield httpd
        httpd.shutdown()


def fetch(server, url):
    if not hasattr(server, "thread"):
        server.thread = threading.Thread(target=server.serve_forever, args=[0.01], daemon=True)
        server.thread.start()
    download(url, Path("file"), 100, 10, Remedies(*["Try again."] * len(Remedies._fields)))
    return Path("file").read_bytes()


def test_a_connection_that_is_cut_once_is_tried_again(server):
    assert fetch(server, f"http://{server.address}/cut-once") == b"data" and server.asked == 2


def test_a_loop_of_redirects_is_named(server):
    with pytest.raises(pdffit.PdffitError, match="redirects in a loop"):
        fetch(server, f"http://{server.address}/loop")


def test_a_proxy_that_refuses_is_named(server, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("https_proxy", f"http://{server.address}")
    with pytest.raises(pdffit.PdffitError, match=r"the proxy.*https_proxy"):
        fetch(server, f"https://{server.address}/file")


@pytest.mark.skipif(not shutil.which("openssl"), reason="need the program openssl")
def test_a_certificate_that_is_not_trusted_is_named(server, monkeypatch):
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out own.pem -subj /CN=test"
    arguments = [*make.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(arguments, check=True, capture_output=True)
    context, url = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), f"https://{server.address}/file"
    context.load_cert_chain("own.pem", "key.pem")
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with pytest.raises(pdffit.PdffitError, match=r"not trusted.*REQUESTS_CA_BUNDLE"):
        fetch(server, url)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "missing.pem")
    with pytest.raises(pdffit.PdffitError, match=r"cannot be read.*REQUESTS_CA_BUNDLE"):
        fetch(server, url)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "own.pem")
    assert fetch(server, url) == b"data"
