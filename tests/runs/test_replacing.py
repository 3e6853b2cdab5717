"""`--force` loses nothing but the old fit, and that only once the new one has begun."""

import itertools
import os
import shutil
from pathlib import Path

import pytest

import pdffit
from helpers import small_card, write

OLD = small_card(replicas=2, minimiser={"iterations": 3, "regularisation": 0})
NEW = OLD | {"seed": 2}


def fit(card, folder="fit", **options):
    return pdffit.fit(card, folder, **{"workers": 1, "report": False} | options)


def contents(folder):
    files = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


class Killed(BaseException):
    pass


@pytest.mark.long
def test_a_kill_at_any_moment_leaves_the_old_fit_whole_or_the_new_one_to_resume(monkeypatch):
    """A folder changes only by renames and deletions. The job ends at each of those in turn."""
    old, new = (contents(fit(card, name).folder) for card, name in ((OLD, "old"), (NEW, "new")))
    outcomes = []
    for last in itertools.count():
        folder, steps = shutil.copytree("old", f"killed_{last}"), itertools.count()

        def mortal(change, steps=steps, last=last):
            def step(*arguments, **options):
                if next(steps) >= last:
                    raise Killed
                return change(*arguments, **options)

            return step

        with monkeypatch.context() as patch:
            for name in ("replace", "rename", "unlink", "rmdir"):
                patch.setattr(os, name, mortal(getattr(os, name)))
            try:
                fit(NEW, folder, overwrite=True)
                break
            except Killed:
                pass
        outcomes.append("old" if contents(folder) == old else "new")
        if outcomes[-1] == "new":
            with pytest.raises(pdffit.PdffitError, match="holds a different fit"):
                fit(OLD, folder)
        fit(NEW, folder, overwrite=outcomes[-1] == "old")
        found = contents(folder)
        assert found.keys() == new.keys()  # The replicas' files also hold the time that they took.
        assert all(found[name] == new[name] for name in ("card.yaml", "functions.csv"))
    assert [name for name, _ in itertools.groupby(outcomes)] == ["old", "new"]


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"minimiser": {"training_fraction": 0.99999, "regularisation": 0}}, {}),
        ({}, {"scheduler": "mistyped://scheduler"}),
        ({}, {"workers": 0}),
    ],
)
def test_a_refused_command_leaves_the_old_fit_whole(keys, options):
    before = contents(fit(OLD).folder)
    with pytest.raises(pdffit.PdffitError):
        fit(NEW | keys, overwrite=True, **options)
    assert contents("fit") == before


def test_only_the_old_fits_own_files_are_deleted(small_fit):
    shutil.copytree(small_fit.folder, "fit")
    assert len([*Path("fit/plots").iterdir()]) > 4
    mine = {"notes.txt", "plots/talk.png", "plots/talk.pdf", "replicas/chosen.npz"}
    for name in mine:
        write(f"fit/{name}", "Mine.")
    fit(NEW, overwrite=True)
    assert set(contents("fit")) == set(contents(fit(NEW, "fresh").folder)) | mine


@pytest.mark.parametrize("how", ["folder", "member", "object", "its member", "t0", "card", "data"])
def test_an_input_is_never_replaced(how):
    old = fit(OLD)
    before = contents("fit")
    truths = {
        "folder": "fit",
        "member": "fit/1",
        "object": old,
        "its member": pdffit.load_pdf(old, 1),
    }
    card = {
        "t0": NEW | {"t0": "fit"},
        "card": {"extends": "fit/card.yaml", "seed": 2},
        "data": NEW | {"datasets": [NEW["datasets"][0] | {"data": "fit/predictions.csv"}]},
    }.get(how) or NEW | {"pseudodata": {"truth": truths[how]}}
    with pytest.raises(pdffit.PdffitError, match="is an input of this fit"):
        fit(card, overwrite=True)
    assert contents("fit") == before


def test_force_is_not_advised_where_it_would_be_refused():
    fit(OLD)
    with pytest.raises(pdffit.PdffitError, match=r"or undo the change\.$"):
        fit({"extends": "fit/card.yaml", "seed": 2})


def test_the_folders_own_card_can_be_edited_and_stays_as_typed():
    fit(OLD)
    typed = "# Another seed.\n" + Path("fit/card.yaml").read_text().replace("seed: 1", "seed: 2")
    again = fit(write("fit/card.yaml", typed), overwrite=True)
    assert again.functions.equals(fit(NEW, "fresh").functions)
    assert Path("fit/card.yaml").read_text() == typed


def test_jobs_that_replace_a_fit_with_one_card_keep_each_others_replicas(monkeypatch):
    """The other job runs after this one has read the folder, and before it takes the lock."""
    from pdffit.api import fits

    fit(OLD)
    run_fit = fits.run_fit

    def overtaken(*arguments):
        monkeypatch.undo()
        fit(NEW, folder, replicas="1-2", overwrite=True)
        run_fit(*arguments)

    folder = Path("fit").absolute()
    monkeypatch.setattr(fits, "run_fit", overtaken)
    assert len(fit(NEW, folder, replicas="3-4", overwrite=True).replicas) == 4


@pytest.mark.filterwarnings("ignore:.*cannot be the baseline")
def test_a_baseline_inside_the_folder_follows_its_base_card():
    table = OLD["datasets"][0]["fk"]
    future = {"name": "future", "fk": table, "projected": True, "uncertainty": 0.01}
    card = write("future.yaml", {"extends": "base.yaml", "datasets": [future]})
    fit(write("base.yaml", OLD), "fits/base")
    write("base.yaml", NEW)
    fit(card)
    write("base.yaml", NEW | {"seed": 3})
    shutil.copytree("fit/baseline", "begun/baseline")
    with pytest.raises(pdffit.PdffitError, match="baseline is not the fit of the base card"):
        fit(card, "begun")
    assert fit(card, overwrite=True).predictions.equals(fit(card, "fresh").predictions)


@pytest.mark.parametrize("name", ["pdffit_dis_mean_lowQ", "MSHT20nnlo_as118", "331100"])
def test_a_set_is_no_baseline(name):
    card = write("mine.yaml", {"extends": str(write("base.yaml", OLD)), "cuts": {"q2_min": 10}})
    for command in (pdffit.impact, pdffit.fit):
        with pytest.raises(pdffit.PdffitError, match="names an LHAPDF set"):
            command(card, baseline=name)
    assert sorted(path.name for path in Path().iterdir()) == ["base.yaml", "mine.yaml"]


def test_a_new_fit_with_the_name_of_a_set_gets_a_warning():
    with pytest.warns(pdffit.PdffitWarning, match="takes the name of the installed set"):
        fit(OLD, "fits/pdffit_dis_mean_lowQ")


def test_a_card_may_keep_only_what_its_base_card_holds_out():
    from pdffit.card.loading import load_card

    held_out = load_card("dis").closure.hold_out
    card = load_card({"extends": "dis", "only": held_out})
    assert [entry.name for entry in card.datasets] == held_out and not card.closure.hold_out
