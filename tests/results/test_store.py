"""Resuming, extending and refusing; damaged replicas; old formats."""

import errno
import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import PAPER_TABLE, cli, random_table, small_card, write
from pdffit.files.arrays import load_arrays, save_arrays
from pdffit.fitting.records import Task
from pdffit.results.store import Store


@pytest.fixture
def folder(small_fit, tmp_path):
    return shutil.copytree(small_fit.folder, tmp_path / "fit")


def again(folder, **keys):
    return pdffit.fit(small_card(), folder, workers=1, report=False, **keys)


def test_more_replicas_extend_and_leave_the_others_alone(folder):
    before = {path: path.stat().st_mtime_ns for path in folder.glob("replicas/*")}
    assert again(folder, replicas=6).replicas["replica"].tolist() == [1, 2, 3, 4, 5, 6]
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert again(folder, replicas="9-10").summary["replicas"]["missing"] == "7-8"
    assert "Missing replicas: 7-8." in cli("report", folder)


def test_a_source_says_which_replicas_it_lacks(folder, caplog):
    pdffit.load_pdf(folder)
    assert "unfinished" not in caplog.text
    (folder / "replicas/replica_0002.npz").unlink()
    for use in (pdffit.load_pdf, lambda source: pdffit.predict(PAPER_TABLE, source)):
        caplog.clear()
        use(folder)
        assert caplog.text.count("is an unfinished fit. Missing replicas: 2.") == 1


def test_a_page_that_lacks_new_replicas_is_called_out_of_date(folder, caplog):
    (folder / "report.html").write_text("The page of the replicas so far.")
    again(folder)
    assert "out of date" not in caplog.text
    again(folder, replicas=5)
    assert "out of date" in caplog.text and f"pdffit report {folder}" in caplog.text


def test_a_member_that_overrides_the_named_one_is_noted(folder, caplog):
    pdffit.load_pdf(f"{folder}/3")
    pdffit.load_pdf(f"{folder}/3", member=3)
    assert "names member" not in caplog.text
    second = pdffit.load_pdf(folder, member=2).xfxQ(21, 0.1, q0 := pdffit.load_fit(folder).q0)
    assert pdffit.load_pdf(f"{folder}/3", member=2).xfxQ(21, 0.1, q0) == second
    pdffit.predict(PAPER_TABLE, f"{folder}/3", member=2)
    assert caplog.text.count("names member 3, but member 2 was asked for") == 2


def test_the_stored_card_resumes_its_own_folder(folder):
    assert len(pdffit.fit(folder / "card.yaml", folder, replicas=5, report=False).replicas) == 5


def test_another_card_is_refused_by_key(folder):
    with pytest.raises(pdffit.PdffitError, match=r"minimiser\.iterations was 100 and is now 7"):
        pdffit.fit(small_card(minimiser={"iterations": 7, "regularisation": 0}), folder)
    with pytest.raises(pdffit.PdffitError, match="pdffit fit and is now pdffit closure"):
        pdffit.closure(small_card(), folder)


def test_a_changed_file_is_refused_but_a_moved_one_is_not():
    pdffit.write_fk(random_table(0, 1), "table.dat")

    def run(path, text):
        dataset = {"name": "a", "fk": "table.dat", "data": write(path, text)}
        return pdffit.fit({"replicas": 1, "datasets": [dataset]}, "fit", report=False)

    assert (
        run("data.csv", "value,sigma\n1,1\n").summary
        == run("moved/d.csv", "value,sigma\n1,1\n").summary
    )
    with pytest.raises(pdffit.PdffitError, match=r"data.csv \(dataset 'a', data 1\) has changed"):
        run("data.csv", "value,sigma\n2,1\n")


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    write("mine/card.yaml", "precious")
    with pytest.raises(pdffit.PdffitError, match="holds other files"):
        again("mine")
    assert [path.name for path in (tmp_path / "mine").iterdir()] == ["card.yaml"]


DAMAGE = {
    "truncated": lambda data, other: data[:-100],
    "empty": lambda data, other: b"",
    "one bit": lambda data, other: data[:5000] + bytes([data[5000] ^ 1]) + data[5001:],
    "a copy of another": lambda data, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_replica_is_named_left_out_and_refitted(folder, small_fit, damage):
    path, other = (folder / "replicas" / f"replica_000{n}.npz" for n in (2, 3))
    write(path, DAMAGE[damage](path.read_bytes(), other.read_bytes()))
    with pytest.warns(pdffit.PdffitWarning, match="replica_0002.npz"):
        assert pdffit.load_fit(folder).replicas["replica"].tolist() == [1, 3, 4]
    with pytest.warns(pdffit.PdffitWarning, match="replica_0002.npz.*fitted again"):
        assert again(folder).functions.equals(small_fit.functions)


def test_a_full_disk_loses_only_the_replica_in_flight(folder, monkeypatch):
    room = ["the setup, which grows", "one replica"]

    def fsync(_):
        if not room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        room.pop()

    with monkeypatch.context() as patch, pytest.raises(pdffit.PdffitError, match="No space left"):
        patch.setattr(os, "fsync", fsync)
        again(folder, replicas=8)
    assert len(list((folder / "replicas").iterdir())) == 5
    assert len(again(folder, replicas=8).replicas) == 8


def test_failed_and_outlying_replicas_are_flagged_and_left_out(folder):
    again(folder, replicas=8)
    store = Store(folder)
    store.load_record()
    replicas = dict(store.replicas(""))
    store.save_replica(
        Task(1), replace(replicas[Task(1)], predictions=replicas[Task(1)].predictions * 2)
    )
    store.save_replica(
        Task(2), replace(replicas[Task(2)], predictions=replicas[Task(2)].predictions * np.nan)
    )
    assert "6 kept, 1 failed, 1 outlying" in cli("report", folder)
    assert [s.split(":")[0] for s in pd.read_csv(folder / "replicas.csv")["status"][:3]] == [
        "outlier",
        "failed",
        "ok",
    ]
    expected = np.mean([replicas[Task(n)].predictions for n in range(3, 9)], axis=0)
    np.testing.assert_allclose(pd.read_csv(folder / "predictions.csv")["mean"], expected)


def test_a_newer_format_is_refused_and_not_replaced(folder):
    path = folder / "replicas" / "replica_0001.npz"
    save_arrays(path, 99, *load_arrays(path, 99))
    with pytest.raises(pdffit.PdffitError, match=r"format version 99.*Upgrade"):
        again(folder)


def test_a_fit_opens_without_its_inputs(tmp_path):
    pdffit.write_fk(pdffit.read_fk(PAPER_TABLE), "table.pineappl")
    fit = pdffit.fit(
        small_card(replicas=1, datasets=[{"name": "F2", "fk": "table.pineappl"}]), report=False
    )
    (tmp_path / "table.pineappl").unlink()
    assert pdffit.load_fit(fit.folder.rename("moved")).predictions.equals(fit.predictions)
