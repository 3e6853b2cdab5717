"""`pdffit grid fetch`, with a collection of our own: from a folder, and from loopback."""

import errno
import hashlib
import http.server
import json
import os
import threading
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

import pdffit
from helpers import LesHouches, cli, write
from pdffit import locations
from pdffit.files.output import locked
from pdffit.files.web import obtain
from pdffit.fk.cfactors import read_cfactors
from pdffit.qcd.grids.collection import load_collection
from pdffit.qcd.grids.orders import cfactor_digest
from peers import write_grid

GRIDS = ("first", "sec:ond")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves mirror/. A path in `cut` is sent only in half."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            name = unquote(self.path[1:])
            httpd.asked.append(name)
            if not (path := tmp_path / "mirror" / name).exists():
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(content := path.read_bytes())))
            self.end_headers()
            self.wfile.write(content[: len(content) // (2 if name in httpd.cut else 1)])

        def log_message(self, *_):
            pass

    httpd = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    httpd.asked, httpd.cut, httpd.url = [], set(), f"http://127.0.0.1:{httpd.server_port}"
    threading.Thread(target=httpd.serve_forever, daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield httpd
    httpd.shutdown()
    httpd.server_close()


@pytest.fixture
def folder(server, tmp_path, monkeypatch):
    """Where the collection `toy` goes."""
    write("mirror/cfactor/CF_QCD_both.dat", "".join(f"1.{n} 0\n" for n in range(6)))
    Path("mirror/grids").mkdir()
    for pid, name in enumerate(GRIDS, 1):
        write_grid(f"mirror/grids/{name}.pineappl.lz4", [(pid, -pid)], [2212, 2212])
    content = {
        "theory": "paper_q165",
        "reach": {"x_min": 0.01, "q_min": 2, "q_max": 2},
        "addresses": {part: f"{server.url}/{part}" for part in ("grids", "cfactor")},
        "grids": {
            name: {"bins": 3, "cfactors": ["CF_QCD_both.dat"], "first_row": 3 * index}
            for index, name in enumerate(GRIDS)
        },
        "sha256": {
            str(path.relative_to("mirror")): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in Path("mirror").glob("*/*")
        },
    }
    listing = write("toy.json", json.dumps(content)).absolute()
    monkeypatch.setattr(locations, "collections", lambda: {"toy": listing})
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return locations.theory_folder("toy")


def is_complete(folder):
    collection = load_collection("toy")
    leftovers = [*folder.glob("downloads"), *folder.rglob("*.part")]
    return all(map(collection.has, collection.members)) and not leftovers


def test_a_fetch_evolves_each_grid_once(folder, server):
    assert str(folder) in cli("grid", "fetch", "toy") and is_complete(folder)
    alone = pdffit.evolve_grid("mirror/grids/sec:ond.pineappl.lz4", "paper_q165")
    found = pdffit.read_fk(folder / "sec:ond.packed.npz").predict(LesHouches())
    np.testing.assert_allclose(found, alone.predict(LesHouches()), rtol=1e-4)
    assert read_cfactors(folder / "cfactor" / "CF_QCD_sec:ond.dat").tolist() == [1.3, 1.4, 1.5]

    server.asked.clear()
    write(folder / "first.packed.npz", "damaged")
    cli("grid", "fetch", "toy", "--from", server.url)
    assert is_complete(folder) and not any("ond" in name for name in server.asked)


@pytest.mark.long
def test_a_fetch_adds_variations_to_an_earlier_cache_and_leaves_its_tables(folder):
    pdffit.fetch_grids("toy", "mirror")
    table = folder / "first.packed.npz"
    expected, before = pdffit.variations(table), (table.read_bytes(), table.stat().st_mtime_ns)
    for path in folder.glob("*.variations.npz"):
        path.unlink()
    with pytest.raises(pdffit.PdffitError, match="no variations"):
        pdffit.variations(table)
    pdffit.fetch_grids("toy", "mirror")
    assert (table.read_bytes(), table.stat().st_mtime_ns) == before
    np.testing.assert_allclose(pdffit.variations(table), expected)


def test_each_fault_is_named_and_a_later_run_completes(folder, server, monkeypatch):
    last = Path("mirror/grids/sec:ond.pineappl.lz4")
    content = last.read_bytes()
    write(last, content + b" ")
    for place in (server.url, "mirror"):
        assert (
            "sec" in (said := cli("grid", "fetch", "toy", "--from", place, ok=False))
            and "SHA-256" in said
        )
    last.unlink()
    assert "answered 404" in cli("grid", "fetch", "toy", ok=False)
    write(last, content)
    server.cut.add("grids/sec:ond.pineappl.lz4")
    assert "was cut" in cli("grid", "fetch", "toy", ok=False)
    server.cut.clear()

    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    for place, name in ((None, "os.replace"), ("mirror", "pathlib.Path.write_text")):
        with (
            monkeypatch.context() as patch,
            pytest.raises(pdffit.PdffitError, match="No space left"),
        ):
            patch.setattr(name, full)
            pdffit.fetch_grids("toy", place)
    assert not list(folder.glob("*.npz"))
    pdffit.fetch_grids("toy")
    assert is_complete(folder) and server.asked.count("grids/first.pineappl.lz4") == 1


def test_the_global_card_says_how_to_get_its_tables_before_it_parses_any_data(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert "Run `pdffit grid fetch global`" in cli("fit", "global", ok=False)
    assert not list(tmp_path.rglob("*.npz"))


def test_a_fetch_that_was_cut_short_is_named_with_the_files_that_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    locations.theory_folder("global").mkdir(parents=True)
    entry = {"nnpdf": "CMS_TTBAR_5TEV_TOT_X-SEC", "variant": "legacy"}
    with pytest.raises(pdffit.PdffitError, match=r"CMS_TTB_5TEV_TOT.*`pdffit grid fetch global`"):
        pdffit.fit({"theory_folder": "global", "datasets": [entry]})


def test_the_shipped_addresses_and_hashes_are_the_published_ones(reference):
    rows = [
        line.split("\t") for line in (reference / "nnpdf40" / "files.tsv").read_text().splitlines()
    ]
    published = {
        row[0]: ("https://raw.githubusercontent.com/" + "/".join(row[1:4]), row[5]) for row in rows
    }
    release = "NNPDF/nnpdf/f6c49ae23f38b277e109d891488b1a254ac52624/nnpdfcpp/data/NNLOCFAC/"
    for member in load_collection("global").members:
        assert (unquote(member.grid.url), member.grid.sha256) == published[member.grid.path]
        for remote in member.cfactors.values():
            assert remote.url.endswith(release + Path(remote.path).name)
            assert published[remote.path][1] == (remote.other_sha256 or remote.sha256)


def test_a_file_may_have_either_of_two_hashes(folder):
    path, content = Path("mirror/cfactor/CF_QCD_both.dat"), json.loads(Path("toy.json").read_text())
    write(path, path.read_text() + "\n")
    other = hashlib.sha256(path.read_bytes()).hexdigest()
    write("toy.json", json.dumps(content | {"other_sha256": {"cfactor/CF_QCD_both.dat": other}}))
    remote = load_collection("toy").members[0].cfactors["QCD"]
    assert obtain(remote, "mirror", folder).samefile(path)
    write(path, path.read_text() + "\n")
    with pytest.raises(pdffit.PdffitError, match="SHA-256"):
        obtain(remote, "mirror", folder)


def test_a_fetched_factor_counts_as_the_same_input_from_either_address():
    listing = json.loads((locations.DATA / "collections" / "global.json").read_text())
    old, new = listing["first_cfactor_address"], listing["addresses"]["cfactor"]
    first, second = (write(f"{n}.dat", f"From {a}/CF.dat\n1 0\n") for n, a in enumerate([old, new]))
    assert old != new and cfactor_digest(second) == hashlib.sha256(first.read_bytes()).hexdigest()


def test_a_second_fetch_waits_for_the_first(folder, server):
    with locked(folder):
        (second := threading.Thread(target=pdffit.fetch_grids, args=["toy"])).start()
        second.join(0.5)
        assert second.is_alive() and not server.asked
    second.join()
    assert is_complete(folder)
