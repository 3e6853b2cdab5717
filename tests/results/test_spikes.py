"""One replica with a spike between the tables' nodes must not bend the band."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pdffit
from pdffit.fitting.records import PROCEDURE, Task
from pdffit.results.store import Store

pytestmark = pytest.mark.xdist_group("spikes")


def redefine(store, **fields):
    record = store.load_record()
    store.save_record(record._replace(definition=replace(record.definition, **fields)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The third replica gets two more nodes, whose steep steps cancel outside one interval."""
    folder = tmp_path_factory.mktemp("spike") / "fit"
    pdffit.fit("paper", folder, replicas=12, workers=1, report=False)
    store = Store(folder)
    definition, replicas = store.load_record().definition, dict(store.replicas(""))
    logs = np.log(definition.nodes[np.searchsorted(definition.nodes, 0.03) :][:2])
    steps = logs[0] + np.diff(logs) * [0.3, 0.7]
    for task, replica in replicas.items():
        first, biases, second, last = np.split(replica.function.weights, [20, 30, 50])
        outputs = np.array([[0, 0], [1, -1]]) * (task == Task(3))
        second = np.hstack([second.reshape(2, 10), outputs]).ravel()
        weights = np.concatenate([first, [0, 300, 0, 300], biases, -300 * steps, second, last])
        store.save_replica(
            task, replace(replica, function=replica.function._replace(weights=weights))
        )
    model = definition.card.model.model_copy(update={"hidden": [12]})
    redefine(store, card=definition.card.model_copy(update={"model": model}))
    return folder


def test_it_is_left_out_with_a_status_of_its_own(folder):
    fit = pdffit.load_fit(folder)
    assert fit.replicas["status"][2].startswith("spike") and fit.summary["replicas"]["spikes"] == 1
    gluon = fit.xf("g", np.geomspace(0.02, 0.06, 200))
    assert len(gluon) == 11 and abs(gluon / np.median(gluon, axis=0) - 1).max() < 0.05


def test_a_folder_of_an_earlier_release_keeps_it_and_warns(folder):
    store = Store(shutil.copytree(folder, Path("old")))
    redefine(store, procedure=PROCEDURE._replace(drops_spikes=False))
    with pytest.warns(pdffit.PdffitWarning, match="1 replicas have spikes"):
        assert pdffit.write_report("old", workers=1)["replicas"]["kept"] == 12


def test_a_spike_in_too_few_replicas_to_judge_it_by_is_kept_and_reported(folder):
    shutil.copytree(folder, "few", ignore=shutil.ignore_patterns("replica_001*", "replica_0009*"))
    with pytest.warns(
        pdffit.PdffitWarning, match="1 replicas have spikes between the tables' nodes"
    ):
        counts = pdffit.write_report("few", workers=1)["replicas"]
    assert (counts["kept"], counts["unseen_features"]) == (8, 1)
