"""One file that serves several datasets."""

import pytest

import pdffit
from helpers import write
from pdffit.card.loading import load_card
from pdffit.experiment.readers import shared
from pdffit.experiment.readers.columns import Statements
from pdffit.experiment.readers.tables import read_data, read_kinematics
from pdffit.files.output import format_csv

TABLE = "helicity_COMPASS15_P.pineappl.lz4"
MODEL = {"kind": "helicity", "flavours": ["Sigma", "g", "T3", "T8"]}
NAMES = ["#1", "1", "%a", "!b", "//c", "=d", "-e", "+f", "@g", "u", "u'", "a, b", "#h, i", "j #k"]


@pytest.mark.parametrize("end", ["\n", ",\n"])
@pytest.mark.parametrize("keeps_quotes", [True, False])
def test_any_name_is_read_back(end, keeps_quotes):
    names = [name for name in NAMES if keeps_quotes or "," not in name]
    columns = {"dataset": [name for name in names for _ in range(2)], "point": [0, 1] * len(names)}
    columns["value"] = [value for n in range(len(names)) for value in ("–", n + 1.5)]
    text = format_csv(columns | {"sigma": [None, 0.5] * len(names)}).replace("\n", end)
    path = write("all.csv", text if keeps_quotes else text.replace('"', ""))
    for number, name in enumerate(names):
        dataset = read_data(path, name, Statements()).dataset
        assert (dataset.values.tolist(), dataset.points.tolist()) == ([number + 1.5], [1])


def test_a_row_can_still_be_commented_out():
    path = write(
        "a.csv", "dataset,value,sigma\nA,1,0.5\n#A,2,0.5\n# A,3,0.5\n# a, remark\nA,4,0.5\n"
    )
    for name in ("A", "mine", None):
        assert read_data(path, name, Statements()).dataset.values.tolist() == [1, 4]


def test_kinematics_have_a_quoted_name_but_no_comment():
    path = write("k.csv", 'dataset,x,q2\nA,0.1,4\n#B,0.2,4\n"#C",0.3,4\n')
    assert read_kinematics(path, needs_y=False)[0]["x"].tolist() == [0.1, 0.3]


def values_of(names, in_file):
    size = pdffit.read_fk(TABLE).n_bins
    rows = (
        f"{name},{n + 1}.{row:02},0.5\n" for n, name in enumerate(in_file) for row in range(size)
    )
    write("all.csv", "dataset,value,sigma\n" + "".join(rows))
    datasets = [{"name": name, "data": "all.csv", "fk": TABLE} for name in names]
    points = pdffit.load_points({"datasets": datasets, "model": MODEL})
    return points.query("point == 0")["value"].tolist()


def test_the_file_is_split_into_cells_once(monkeypatch):
    calls, read = [], shared.read_tables
    monkeypatch.setattr(shared, "read_tables", lambda *given: calls.append(1) or read(*given))
    assert values_of("CAB", "ABC") == [3, 1, 2]
    assert len(calls) == 1


def test_no_dataset_gets_the_rows_of_another(caplog):
    for in_file in ("A", "C", "AC"):
        with pytest.raises(pdffit.PdffitError, match=r"all\.csv holds no dataset"):
            values_of("AB", in_file)
    assert values_of("B", "A") == [1]
    assert "its rows of 'A' are taken for 'B'" in caplog.text


@pytest.mark.parametrize("typed", ["Hall A", "HALL_A", "hall-a", "Hall*", "hall*"])
def test_only_and_without_take_the_whole_experiment(typed):
    spelt = {"p": "Hall A", "n": "HALL_A", "d": "halla", "other": "CLAS"}
    datasets = [
        {"name": n, "fk": TABLE, "data": "a.csv", "experiment": e} for n, e in spelt.items()
    ]
    base = write("base.yaml", {"datasets": datasets})
    for key, names in (("only", ["p", "n", "d"]), ("without", ["other"])):
        assert [entry.name for entry in load_card({"extends": base, key: typed}).datasets] == names
