"""Against a server on loopback that each test starts."""

import http.server
import io
import tarfile
import threading

import pytest

import pdffit
from helpers import TRUTH, cli
from pdffit import locations

FILES = {
    f"Toy/{path.name.replace(TRUTH, 'Toy')}": path.read_bytes()
    for path in (locations.DATA / TRUTH).iterdir()
}


def archive(files):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:gz") as tar:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname = tarfile.SYMTYPE, content
                tar.addfile(member)
            else:
                member.size = len(content)
                tar.addfile(member, io.BytesIO(content))
    return stream.getvalue()


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    answer, release = {}, threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if answer["refusals"]:
                code, wait = answer["refusals"].pop()
                self.send_response(code)
                self.send_header("Retry-After", wait)
                self.end_headers()
            elif answer["body"] == "silence":
                release.wait(30)
            elif answer["body"] is None or self.path != "/Toy.tar.gz":
                self.send_error(404)
            else:
                self.send_response(200)
                self.end_headers()
                self.wfile.write(answer["body"])

        def log_message(self, *_):
            pass

    def run(body, ok, timeout=30, refusals=()):
        answer.update(body=body, refusals=list(refusals))
        address = f"http://127.0.0.1:{server.server_port}"
        return cli("pdf", "install", "Toy", "--server", address, "--timeout", timeout, ok=ok)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield run
        release.set()
        server.shutdown()


def test_an_installed_set_is_listed_loads_and_is_not_replaced(install):
    install(archive(FILES), ok=True)
    assert "Toy" in cli("pdf", "list")
    assert pdffit.load_pdf("Toy").xfxQ(21, 0.1, 2) == pdffit.load_pdf(TRUTH).xfxQ(21, 0.1, 2)
    assert "files in it" in install(archive(FILES), ok=False)


def test_a_busy_server_is_asked_again(install):
    output = install(archive(FILES), ok=True, refusals=[(503, "0"), (429, "1")])
    assert "answered 429. Trying again in 1 s" in output and "answered 503" in output


@pytest.mark.parametrize(
    ("refusal", "message"), [((429, "3600"), "Wait for 3600 s"), ((403, "0"), "answered 403")]
)
def test_only_a_404_blames_the_name(install, refusal, message):
    output = install(archive(FILES), ok=False, refusals=[refusal])
    assert message in output and "name" not in output


FAULTS = {
    "404": None,
    "timed out": "silence",
    "truncated": archive(FILES)[:-2000],
    "unsafe entry 'Toy/../../x'": archive(FILES | {"Toy/../../x": b"x"}),
    "unsafe entry 'Toy/link'": archive(FILES | {"Toy/link": "elsewhere"}),
    "lacks": archive({"Toy/Toy.info": FILES["Toy/Toy.info"]}),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_failed_install_leaves_nothing(install, tmp_path, message):
    assert message in install(FAULTS[message], ok=False, timeout=0.3 if "timed" in message else 30)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not list(locations.user_pdf_folder().iterdir())
