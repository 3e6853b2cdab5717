"""Fetching data files by their hashes, from a folder or from a server on loopback."""

import functools
import hashlib
import http.server
import threading
from pathlib import Path

import pandas as pd
import pytest

import pdffit
from helpers import cli, write
from pdffit import locations

FILES = {"first.yaml": "one", "second.yaml": "two"}


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def mirror(monkeypatch):
    """Serve a folder of two files, and make them the only download."""
    for name, text in FILES.items():
        write(f"mirror/data/{name}", text)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory="mirror")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=[0.01], daemon=True).start()
        hashes = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in FILES.items()}
        listing = {"address": f"http://127.0.0.1:{httpd.server_port}/data", "sha256": hashes}
        monkeypatch.setattr(locations, "downloads", lambda: {"mine": listing})
        yield listing["address"].removesuffix("/data")
        httpd.shutdown()


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("origin", ["home", "mirror", "folder"])
def test_files_are_fetched_and_a_damaged_one_again(mirror, origin):
    place = {"home": None, "mirror": mirror, "folder": "mirror"}[origin]
    folder = pdffit.fetch_grids("mine", place)
    assert contents(folder) == FILES
    write(folder / "first.yaml", "damaged")
    Path("mirror/data/second.yaml").unlink()
    assert contents(pdffit.fetch_grids("mine", place)) == FILES


@pytest.mark.parametrize("is_served", [True, False])
def test_a_file_with_another_hash_is_not_kept(mirror, is_served):
    write("mirror/data/second.yaml", "another")
    with pytest.raises(pdffit.PdffitError, match=r"second\.yaml"):
        pdffit.fetch_grids("mine", mirror if is_served else "mirror")
    assert not locations.fetched_file("second.yaml").exists()


def test_a_folder_without_the_files_is_named():
    Path("empty").mkdir()
    printed = cli("grid", "fetch", "fragmentation", "--from", "empty", ok=False)
    assert "holds data/BELLE_PI_PLUS_MINUS.yaml" in printed


def test_a_card_says_how_to_get_its_data():
    assert "pdffit grid fetch fragmentation" in cli("fit", "kaons", ok=False)
    assert not Path("fits").exists()


def test_the_listing_is_that_of_the_reference_data(reference):
    listing = locations.downloads()["fragmentation"]
    files = pd.read_csv(reference / "fragmentation/files.tsv", sep="\t")
    files = files[files["file"].str.startswith("data/")]
    assert len(files) == len(listing["sha256"]) == 34
    for row in files.itertuples():
        name = Path(row.path).name
        assert listing["sha256"][name] == row.sha256
        assert f"{listing['address']}/{name}".endswith(f"{row.repository}/{row.commit}/{row.path}")
