"""xFitter's data files. The expected numbers follow `ReadDataFile` in xFitter's source."""

import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdffit
from figures import show
from helpers import cli, write
from helpers import read_dataset as read
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.nnpdf.datasets import load_dataset
from pdffit.experiment.readers.tables import read_kinematics

FILE = """\
* A measurement that doesn't exist, at 5 µb
&Data
  Name = 'Ours / theirs!'  ! It's a comment.
  NData = 3
  NColumn = 12
  ColumnType = 'Flag', 2*'Bin', 'Dummy', 'Sigma', 7*'Error'
  ColumnName = 'flag', 'x', 'Q2', 'run', 'Sigma',
     'stat', 'ignore', 'scale-', 'uncor', 'lumi', 'shape:A', 'scale+'
  Percent = false, true, 2*F, T, F
&End
&PlotDesc
  PlotOptions(1) = 'Title: d#sigma/dx & more'
&End
* flag x Q2
1 0.1 10 7 2.0 0.1 50 -0.04 0.2 3 0.5 4
0 0.2 10 7 3.0 0.1 50 -0.04 0.2 3 0.5 4
1 0.3 20 7 4.0 0.3 50 0.08 0.1 3 -0.5 1
"""
SHIFTS = {
    "stat": [0.1, 0.3],
    "uncor": [0.2, 0.1],
    "lumi": [0.06, 0.12],
    "shape": [0.5, -0.5],
    "scale": [(0.08 + 0.04) / 2, (0.04 - 0.08) / 2],
}
POINTS = {
    "EMC-93-Cu-d_1993.dat": (19, 2, None),
    "HERA1+2_CCep-thexp.dat": (39, 171, None),
    "HERA1+2_CCep.dat": (39, 171, None),
    "HERA1+2_NCem-thexp.dat": (159, 171, None),
    "NMC-95re_C-d-DIS_PLAB-200GeV_cut.dat": (13, 3, None),
    "SLAC_E-139_Fe-d-DIS_3.986-6.844GeV.dat": (14, 3, "16 rows, but NData is 14"),
    "ttbar.dat": (6, 1, "its theory|the same point"),
    "wplus-thexp.dat": (11, 134, "its theory, 'A/1000', is not read"),
}
"""The points, the sources and the warnings of each reference file, from its namelist."""


def shifts_of(dataset):
    return {s.name: list(each) for s, each in zip(dataset.sources, dataset.shifts.T, strict=True)}


def sources_of(dataset):
    return {source.name: source[:3] for source in dataset.sources}


def with_line(line):
    return FILE.replace("&End", f"{line}\n&End", 1)


def test_each_column_acts_as_its_name_says():
    dataset = read(FILE)
    assert (list(dataset.values), list(dataset.points), dataset.unmeasured) == ([2, 4], [0, 2], 1)
    assert {k: list(v) for k, v in dataset.kinematics.items()} == {"x": [0.1, 0.3], "q2": [10, 20]}
    assert shifts_of(dataset) == {name: pytest.approx(each) for name, each in SHIFTS.items()}
    assert sources_of(dataset) == {
        "stat": (False, False, None),
        "uncor": (False, True, None),
        "lumi": (True, True, "lumi"),
        "shape": (True, False, "shape"),
        "scale": (True, True, "scale"),
    }


def test_sources_are_shared_between_files():
    other = read(FILE.replace("shape", "own").replace("scale", "another"))
    matrix = covariance_of([read(FILE), other]).matrix()
    assert matrix[:2, 2:] == pytest.approx(np.outer(SHIFTS["lumi"], SHIFTS["lumi"]))


def test_scales_and_forced_additive_errors():
    dataset = read(with_line("SystScales(5) = 2, ForceAdditive = T"))
    assert shifts_of(dataset)["lumi"] == pytest.approx([0.12, 0.24])
    assert not any(source.multiplicative for source in dataset.sources)


def test_the_card_overrides_only_what_it_states():
    how = {"s*e": {"correlated": False}, "lumi": {"multiplicative": False}}
    sources = sources_of(read(FILE, systematics=how, columns={"uncor": "ignore"}))
    assert (sources["scale"], sources["lumi"]) == ((False, True, None), (True, False, "lumi"))
    assert "uncor" not in sources


def test_a_matrix_that_holds_the_statistical_error_does_not_count_it_twice():
    with warnings.catch_warnings(action="ignore"):
        dataset = read(FILE, matrix="0.01,0.005\n0.005,0.09\n")
    assert dataset.sigma == pytest.approx(read(FILE).sigma)


@pytest.mark.parametrize("names", ["'eta_min', 'eta_max'", "'eta1', 'eta2'"])
def test_two_bins_are_the_edges_of_one_variable(names):
    assert read(FILE.replace("'x', 'Q2'", names)).edges["eta"].tolist() == [[0.1, 0.3], [10, 20]]


def test_it_is_shown_and_gives_the_points_of_a_table():
    path = write("ours.dat", FILE)
    assert "shared as lumi" in cli("data", "show", path)
    points, lines = read_kinematics(path, needs_y=False)
    assert (list(points["q2"]), lines) == ([10, 20], [15, 17])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE.replace("NData = 3", "NData = 4"), "has 3 rows, but NData is 4"),
        (FILE[:-4], "line 17: 11 values, but NColumn is 12"),
        (FILE[:200], "line 2: the namelist &Data has no end"),
        (FILE.replace("'run'", "'run"), "quotes"),
        (FILE + FILE, "2 namelists &Data"),
        (FILE.replace("NData = 3", ""), "lacks NData"),
        (FILE.replace("NData = 3", "NData = 2.5"), "Give a whole number"),
        (FILE.replace("7*'Error'", "6*'Error'"), "lacks entry 12 of ColumnType"),
        (FILE.replace("'Dummy'", "'Theory'"), "the ColumnType 'theory'"),
        (FILE.replace("'Dummy'", "'Sigma'"), "2 columns of the type Sigma"),
        (FILE.replace("'scale-'", "'other'"), "one that ends in -"),
        (FILE.replace("'shape:A'", "'lumi'"), "the source 'lumi'"),
        (FILE.replace("4.0", "4.o"), "line 17, column 'Sigma'"),
        (FILE.replace(".", ","), "decimal commas"),
        (with_line("Percent = 99999999999*T"), "past the limit"),
        (with_line("Percent(99999999999) = T"), "past the limit"),
        (with_line("Percent(9999,9999) = T"), "an index other than"),
        (with_line("NData = 2000000"), "past the limit"),
    ],
    ids=lambda each: each[:30],
)
def test_a_faulty_file_is_refused_with_the_cause(text, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE + "1 0.4 20 7 4 1 1 1 1 1 1 1\n", "from line 18 on are not read"),
        (FILE[:-1] + " 9\n", "more values than NColumn"),
        (with_line("TheorExpr = 'A*K'"), r"its theory, 'A\*K', is not read"),
        (with_line("CInfo = 'theoryunit', DataInfo = 1000."), "'theoryunit' is not applied"),
        ("* Use it with ours.corr\n" + FILE, "separate file of correlations"),
        (FILE.replace("lumi", "lumi:O"), "ordinary source"),
        (FILE.replace("lumi", "stat err"), "correlated between all points"),
    ],
    ids=lambda each: each[:30],
)
def test_what_is_not_read_is_said(text, message):
    with pytest.warns(pdffit.PdffitWarning, match=message):
        assert read(text).sigma == pytest.approx(read(FILE).sigma)


@pytest.mark.parametrize("matrix", [FILE, "&StatCorr\n Name1 = 'a'\n&End\n1 1 1\n"], ids=len)
def test_its_files_are_not_taken_for_matrices(matrix):
    with pytest.raises(pdffit.PdffitError, match=r"this is .*xFitter"):
        read(FILE, matrix=matrix)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(*[st.floats(1e-6, 1e6)] * 2, st.floats(-9, 9)), min_size=1, max_size=4),
    st.permutations(range(4)),
    st.booleans(),
    st.sampled_from([" ", "\t", ", "]),
    st.sampled_from(["&End", "/"]),
)
def test_round_trip(rows, order, is_percent, gap, end):
    columns = [("Bin", "pt"), ("Sigma", "xs"), ("Error", "stat"), ("Error", "jes")]
    types, names = (",".join(repr(columns[i][part]) for i in order) for part in (0, 1))
    text = f"&Data NData={len(rows)} NColumn=4 Percent=2*{is_percent}\n"
    text += f"ColumnType={types}\nColumnName={names} {end}\n"
    for number, row in enumerate(rows):
        text += gap.join(repr((number, *row)[i]) for i in order) + "\n"
    dataset, (values, stat, jes) = read(text), np.transpose(rows)
    unit = values / 100 if is_percent else 1
    assert list(dataset.values) == list(values)
    assert shifts_of(dataset) == {
        "stat": pytest.approx(stat * unit),
        "jes": pytest.approx(jes * unit),
    }


@pytest.mark.parametrize("name", POINTS)
def test_the_reference_files_are_read_however_they_are_saved(reference, name):
    assert {path.name for path in (reference / "xfitter").iterdir()} == set(POINTS)
    text, (*shape, warning) = (reference / "xfitter" / name).read_text(), POINTS[name]
    with pytest.warns(pdffit.PdffitWarning, match=warning) if warning else nullcontext():
        clean = read(reference / "xfitter" / name)
    assert [*clean.shifts.shape] == shape
    for content in (
        text.upper().replace("\n", "\r\n").encode("utf-16"),
        text.lower().replace("\n", "\r").encode("utf-8-sig"),
        ("* Müller\n" + text).encode("cp1252"),
    ):
        with warnings.catch_warnings(action="ignore"):
            dataset = read(content)
        assert (dataset.values == clean.values).all()
        assert (dataset.shifts == clean.shifts).all()
        assert [s[:2] for s in dataset.sources] == [s[:2] for s in clean.sources]
        assert np.array_equal([*dataset.edges.values()], [*clean.edges.values()])


@pytest.mark.filterwarnings("ignore:.*members are there")
def test_heras_file_gives_the_chi2_of_the_same_data_in_nnpdf_data(reference):
    """Both hold the numbers of arXiv:1506.06042, and treat each source alike under t0."""
    path, name = reference / "xfitter" / "HERA1+2_NCem-thexp.dat", "HERA_NC_318GEV_EM-SIGMARED"
    table = {"name": "a", "fk": "full_HERA_NC_318GEV_EM.pineappl.lz4"}
    ours, theirs = (
        pdffit.chi2(
            {"datasets": [table | keys]}, reference / "lhapdf" / "NNPDF40_nnlo_as_01180", workers=1
        )
        for keys in ({"data": str(path)}, {"nnpdf": name, "variant": "legacy"})
    )
    assert len(ours.points) == 159
    numbers = [each.table.select_dtypes("number").to_numpy() for each in (ours, theirs)]
    for origin, each in (("xFitter's file", ours), ("nnpdf-data", theirs)):
        show(origin, chi2=len(each.points) * each.table["chi2_per_point"].iloc[-1])
    assert numbers[0].size
    assert numbers[0] == pytest.approx(numbers[1], rel=1e-10)
    t0 = ours.points["prediction"].to_numpy()
    datasets = (read(path), load_dataset(name, "legacy")[0])
    first, second = (covariance_of([each.centred_on(t0)]).matrix() for each in datasets)
    np.testing.assert_allclose(first, second, rtol=1e-8, atol=1e-16)
