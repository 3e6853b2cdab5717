"""Each column has one role, and no uncertainty is dropped or counted twice in silence."""

import contextlib
import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import pdffit
from helpers import altered, write
from helpers import read_dataset as read
from pdffit import limits
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.readers.tables import read_kinematics


def warns(message):
    return pytest.warns(pdffit.PdffitWarning, match=message)


def refused(message):
    return pytest.raises(pdffit.PdffitError, match=message)


@pytest.mark.parametrize(
    ("header", "row", "value", "sigma"),
    [
        (r"SQRT(S),$\sigma$ [pb],stat +,stat -", "7,20,3,-3", 20, 3),
        ("SIGMA [PB],stat +,stat -,uncor +,uncor -", "20,3,-3,8,", 20, 5),
        ("x,F2,stat (68% CL) +,stat (68% CL) -", "0.1,20,3,-3", 20, 3),
        ("x,F2,stat [%] -,stat [%] +", "0.1,20,-5,15", 20, 2),
        ("value,stat_up,stat_down", "20,2,4", 20, 3),
        ("value,stat", "20,3", 20, 3),
        ("value,error", "20,3", 20, 3),
        ("value,σ", "20,3", 20, 3),
        ("value,sigma [PCT]", "20,5", 20, 1),
        ("value,sigma (percent)", "20,5", 20, 1),
        ("value,sigma [rel]", "20,0.05", 20, 1),
        ("value,rel_error", "20,0.05", 20, 1),
        ("value,sigma [10^-3]", "20,5", 20, 0.005),
        ("value [pb],sigma [fb]", "20,500", 20, 0.5),
        ("value [10^-38 cm^2],sigma", "20,5", 20, 5),
        ("value,sigma (95% CL)", "20,1.959964", 20, 1),
        (",value,sigma,pT [GeV],comment", "0,20,3,50,", 20, 3),
    ],
)
def test_what_a_header_means(header, row, value, sigma):
    dataset = read(f"{header}\n{row}\n")
    assert (dataset.values[0], dataset.sigma[0]) == pytest.approx((value, sigma))


@pytest.mark.parametrize(
    "name",
    [
        "F2_sys",
        "dF2_syst",
        "tot_err",
        "total_uncertainty",
        "beam_energy_sys",
        "e_sys",
        "dsys",
        "δ_sys",
        "Δsys",
        "statErr",
    ],
)
def test_a_column_that_looks_like_an_uncertainty_must_be_stated_and_each_remedy_works(name):
    text = f"value,sigma,{name}\n20,3,4\n"
    with refused("looks like an uncertainty") as caught:
        read(text)
    remedies = [yaml.safe_load(key) for key in re.findall("`(.*?)`", str(caught.value))]
    with warnings.catch_warnings(action="ignore"):
        assert [read(text, **keys).sigma[0] for keys in remedies] == [5, 3]


def test_numbers_under_an_unknown_name_are_reported():
    with warns("'dF2' is not taken for an uncertainty"):
        assert read("value,sigma,dF2\n20,3,4\n").sigma == 3
    assert read(
        "F2,d,Q\n20,3,9\n", columns={"F2": "value", "d": "uncertainty", "Q": "q2"}
    ).kinematics == {"q2": 9}


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("value [pb],sigma [GeV]", "not that of the value"),
        ("value,sigma [x10^3]", "multiplied by the power of ten"),
        ("F2 x 10^3,stat +,stat -", "multiplied by the power of ten"),
        ("value [%],sigma [%]", "percentage points"),
        ("value,sigma [rel]", "a share or a percentage"),
        ("value,variance", "variances"),
    ],
)
def test_a_unit_that_cannot_be_applied_is_refused(header, message):
    with refused(message):
        read(f"{header}\n20{',5' * header.count(',')}\n")


@pytest.mark.parametrize("name", ["x", "xbj", "xb", "X_Bj"])
def test_the_spellings_of_x(name):
    assert read(f"{name},value,sigma\n0.1,20,5\n").kinematics == {"x": 0.1}


def test_units_of_pure_numbers_are_applied():
    with warns("multiplied by 0.001"):
        dataset = read("x [10^-3],Q2 [MeV^2],value [10^-3],sigma\n5,2e6,20,3\n")
    found = (*dataset.kinematics.values(), dataset.values, dataset.sigma)
    np.testing.assert_allclose(np.ravel(found), [0.005, 2, 0.02, 0.003])


def pairs(*labels):
    return "F2," + ",".join(f'"{label} +","{label} -"' for label in labels) + "\n"


@pytest.mark.parametrize("label", ["total", "Total uncertainty", "tot. unc.", "stat+sys", "error"])
def test_a_total_beside_its_parts_counts_once(label):
    with warns("is the total of 'stat', 'uncor'"):
        assert read(pairs("stat", "uncor", label) + "20,3,-3,4,-4,5,-5\n").sigma == 5


def test_other_totals():
    with warns("'total sys' is the total of 'uncor a', 'uncor b'"):
        assert (
            read(
                pairs("stat", "uncor a", "uncor b", "total sys") + "99,12,-12,3,-3,4,-4,5,-5\n"
            ).sigma
            == 13
        )
    text = pairs("stat", "uncor", "total") + "20,3,-3,4,-4,7,-7\n"
    with refused("is not their sum"):
        read(text)
    assert read(text, columns={"total": "ignore"}).sigma == 5


def test_stat_is_uncorrelated_even_if_listed():
    dataset = read("value,stat,sys\n20,3,4\n", systematics={"stat": {}, "sys": {}})
    assert [source.correlated for source in dataset.sources] == [False, True]


COVARIANCE, TWO = np.array([[9, 3], [3, 4.0]]), "value,sigma\n5,3\n6,2\n"


@pytest.mark.parametrize("labels", [None, ["first bin", "b"], [0.5, 1.5]])
@pytest.mark.parametrize(
    "keys", [{}, {"sep": "\t"}, {"index": False, "header": False}, {"sep": ";", "decimal": ","}]
)
@pytest.mark.parametrize(
    "matrix", [COVARIANCE, np.array([[1, 0.5], [0.5, 1]]), np.array([[100, 50], [50, 100]])]
)
def test_matrices_saved_by_pandas_and_correlations(labels, keys, matrix):
    dataset = read(TWO, pd.DataFrame(matrix, labels, labels).to_csv(**keys))
    np.testing.assert_allclose(dataset.matrix, COVARIANCE)
    assert dataset.sigma.tolist() == [3, 2]


@pytest.mark.parametrize("keys", [{"index": False}, {"header": False}])
def test_a_matrix_with_pandas_numbers_on_one_side(keys):
    np.testing.assert_allclose(
        read(TWO, pd.DataFrame(COVARIANCE).to_csv(**keys)).matrix, COVARIANCE
    )


def test_a_matrix_and_columns_never_count_the_same_twice():
    text = pairs("stat", "uncor") + "5,3,-3,4,-4\n6,2,-2,0,0\n"
    with warns("'stat' is not added"):
        assert read(text, "9 3\n3 4\n").sigma.tolist() == [5, 2]
    with warns("'stat' ⊕ 'uncor' is not added"):
        assert read(text, "25 3\n3 4\n").sigma.tolist() == [5, 2]
    with refused("Say which columns"):
        read(text, "1 .5\n.5 1\n")
    np.testing.assert_allclose(
        read(text, "1 .5\n.5 1\n", columns={"stat": "matrix"}).matrix, COVARIANCE
    )
    with refused("as a correlation matrix does"):
        read("value\n0.1\n0.2\n", "1 .5\n.5 1\n")
    with refused("gives σ = 4, but .* has 3"):
        read(TWO, "16 3\n3 4\n")
    assert read(TWO, "16 3\n3 4\n", columns={"sigma": "uncertainty"}).sigma[0] == 5


BLOCKS = """#: name: Table 1
#: RE,NU N --> MU X
#: X,,0.1 TO 0.3
MEAN(NAME=Q**2),F2,error +,error -
5,1,0.1,-0.1
9,-,0,0

#: RE,NU N --> MU X
#: X,,0.4
MEAN(NAME=Q**2),F2,error +,error -
9,2,0.2,-0.2

#: RE,NUBAR N --> MU X
#: X,,0.4
MEAN(NAME=Q**2),F2,error +,error -
9,3,0.3,-0.3
"""


def test_blocks_are_joined_or_chosen():
    with refused(r"`quantity: \[1, 2\]` for F2, NU N"):
        read(BLOCKS)
    for quantity in ([1, 2], "nu n --> mu x"):
        dataset = read(BLOCKS, quantity=quantity)
        assert (dataset.values.tolist(), dataset.points.tolist()) == ([1, 2], [0, 2])
    points, lines = read_kinematics(write("own.csv", BLOCKS), False, ["1", "2"])
    assert (points["x"].tolist(), points["q2"].tolist(), lines) == ([0.2, 0.4], [5, 9], [5, 11])
    beside = "x,F2,stat +,stat -,FL,stat +,stat -\n0.1,1,0.1,-0.1,2,0.2,-0.2\n"
    assert read(beside, quantity="FL").sigma == 0.2 and read(beside, quantity="FL").kinematics == {
        "x": 0.1
    }


def workbook(rows, percent=(), notes=True):
    book = openpyxl.Workbook()
    book.active.append(["About these data"] if notes else [])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    for cell in percent:
        sheet[cell].number_format = "0.0%"
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_no_block_and_no_variable_is_lost_in_silence():
    blocks = "#: X,0.1\nQ2,F2,stat +,stat -\n5,0.4,0.01,-0.01\n"
    blocks += blocks.replace("0.1", "0.2").replace("0.4", "0.3")
    assert read(write("case.csv", blocks.replace("F2", "f2", 1))).values.tolist() == [0.4, 0.3]
    with pytest.raises(pdffit.PdffitError, match="line 3: a row of numbers stands above"):
        read(write("first.csv", blocks.replace("stat +,stat -", "a,b", 1)))
    with pytest.warns(pdffit.PdffitWarning, match="line 1: a row of numbers stands above"):
        read(write("sorted.csv", "1,0.1\nvalue,sigma\n2,0.1\n"))
    with pytest.warns(pdffit.PdffitWarning, match="only some of its blocks have x"):
        read(write("some.csv", blocks.replace("#: X,0.2\n", "")))


def test_a_workbook_with_cells_shown_as_percentages():
    content = workbook(
        [["Run 2"], [], ["x", "value", "sigma", "note"], [0.1, 20, 0.05], [0.2, 10, 3, "b"]], ["C4"]
    )
    assert read(content).sigma.tolist() == [1, 3]
    with refused("formula"):
        read(workbook([["value", "sigma"], [20, "=A2/10"]]))


def hepdata_yaml(x, values, errors):
    rows = [
        {"value": v, "errors": [{"label": k, **e[i]} for k, e in errors.items()]}
        for i, v in enumerate(values)
    ]
    independent = {"header": {"name": "X"}, "values": [{"value": each} for each in x]}
    return yaml.safe_dump(
        {
            "independent_variables": [independent],
            "dependent_variables": [{"header": {"name": "F2"}, "values": rows}],
        }
    )


YAML = hepdata_yaml(
    [0.1], [20], {"stat": [{"symerror": "15%"}], "uncor": [{"asymerror": {"plus": 8, "minus": ""}}]}
)


def test_hepdatas_yaml():
    assert (read(YAML).sigma, read(YAML).kinematics) == (5, {"x": 0.1})


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("! H1\n&StatCorr\n Name1 = 'a'\n&End\n1 2 3 4\n", "xFitter"),
        ("BEGIN YODA_SCATTER2D_V2 /REF\n", "YODA"),
        ('{"values": []}', "JSON"),
        (b"root\0\0", "ROOT"),
        (b"\xd0\xcf\x11\xe0\0", "old Excel"),
        ("data_central:\n- 1\n", "nnpdf-data"),
    ],
)
def test_other_formats_are_named(content, name):
    with refused(f"this is .*{name}"):
        read(content)


def test_the_new_readers_keep_to_the_limits(monkeypatch):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(limits.TABLE_BYTES + 1))
    for content in (
        stream.getvalue(),
        YAML + "#" * limits.HEPDATA_YAML_BYTES,
        YAML + "a: " + "[" * 99 + "]" * 99,
    ):
        with refused("past the limit"):
            read(content)
    for name, content in (
        ("BLOCKS", BLOCKS),
        ("CELLS", workbook([["value", "sigma"], [1, 1]])),
        ("HEPDATA_YAML_VALUES", YAML),
    ):
        monkeypatch.setattr(limits, name, 2)
        with refused("past the limit of 2"):
            read(content)


@pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")
@settings(max_examples=300)
@given(
    altered(BLOCKS.encode())
    | altered(YAML.encode())
    | altered(workbook([["value", "sigma"], [1, 1]]))
)
def test_damaged_files_are_refused_or_read(content):
    with contextlib.suppress(pdffit.PdffitError):
        assert np.isfinite(read(content, quantity=1).sigma).all()


SPELLINGS = {
    "value": ["F2", "SIG [PB]", r"$\sigma$ [pb]", "sigma", "value", "CV"],
    "stat": [
        "stat",
        "STAT",
        "stat. error",
        "Statistical uncertainty",
        "dstat",
        "δ_stat",
        "err_stat",
    ],
    "sys": [
        "sys",
        "syst",
        "F2_sys",
        "Δsys",
        "Systematic error",
        "sys,detector",
        "sys,3% on the beam",
    ],
    "total": [None, None, "total", "Total uncertainty", "tot_err", "stat+syst"],
    "unit": ["", " [%]", " (pct)", " [rel]", " [10^-3]", " (68% CL)", "cells"],
}


@st.composite
def spelt_tables(draw):
    """One table in a random spelling and layout, with the values and total errors that it means."""
    names = {role: draw(st.sampled_from(options)) for role, options in SPELLINGS.items()}
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    values = rng.uniform(1, 9, draw(st.integers(1, 4)))
    errors = {
        name: values * rng.uniform(0.01, 0.2, values.size) for name in (names["stat"], names["sys"])
    }
    sigma, unit = np.hypot(*errors.values()), names["unit"]
    errors |= {names["total"]: sigma} if names["total"] else {}
    per_unit = {
        " [%]": values / 100,
        " (pct)": values / 100,
        "cells": values / 100,
        " [rel]": values,
    }
    columns, sides = (
        {"x": values / 10, names["value"]: values},
        draw(st.sampled_from([[""], [" +", " -"]])),
    )
    for name in draw(st.permutations(list(errors))):
        numbers = errors[name] / per_unit.get(unit, 1e-3 if "10^" in unit else 1)
        for side in sides:
            cells = [f"{side.strip(' +')}{n!r}{'%' * (unit == 'cells')}" for n in numbers.tolist()]
            columns[name + unit.removesuffix("cells") + side] = cells
    frame, layout = pd.DataFrame(columns), draw(st.sampled_from([",", ";", "\t", "index", "xlsx"]))
    if layout == "xlsx":
        content = workbook([list(frame), *frame.to_numpy().tolist()])
    else:
        content = frame.to_csv(sep=layout.replace("index", ","), index=layout == "index")
    keys = (
        {"systematics": {names["sys"] + unit.removesuffix("cells"): {"correlated": False}}}
        if draw(st.booleans())
        else {}
    )
    return content, keys, values, sigma


@pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")
def test_no_spelling_or_layout_is_misread():
    outcomes = []

    @settings(max_examples=600)
    @given(spelt_tables())
    def check(case):
        content, keys, values, sigma = case
        outcomes.append(False)
        with contextlib.suppress(pdffit.PdffitError):
            dataset = read(content, **keys)
            np.testing.assert_allclose([dataset.values, dataset.sigma], [values, sigma], rtol=1e-9)
            outcomes[-1] = True

    check()
    assert np.mean(outcomes) > 0.4  # Refusing everything would be no feat.


# File: its quantity; the same points in nnpdf-data, with their variant; and the factor that NNPDF
# applies, for a unit or (EMC) a branching ratio.
REAL = {
    "BCDMS_NC_NOTFIXED_P_Table10.csv": ((), "BCDMS_NC_NOTFIXED_P_EM-F2-HEPDATA", "rzero", 1),
    "BCDMS_NC_NOTFIXED_P_Table11.csv": ((), "BCDMS_NC_NOTFIXED_P_EM-F2-HEPDATA", "rzero", 1),
    "CHORUS_CC_NOTFIXED_PB_Table100.csv": (1, "CHORUS_CC_NOTFIXED_PB_NU-SIGMARED", "hepdata", 0.1),
    "CHORUS_CC_NOTFIXED_PB_Table101.csv": (2, "CHORUS_CC_NOTFIXED_PB_NB-SIGMARED", "hepdata", 0.1),
    "DYE605_Z0_38P8GEV_DW_Table1.csv": ((), "DYE605_Z0_38P8GEV_DW_PXSEC", None, 1),
    "EMC_NC_250GEV_HEPData-ins180921-v1-Table_1.csv": ((), "EMC_NC_250GEV_EM-F2C", "rzero", 0.82),
    "EMC_NC_NOTFIXED_MUP_Table7.yaml": ((), "EMC_NC_NOTFIXED_MUP_G1", None, 1),
    "LHCB_Z0_7TEV_MUON_HEPData-ins1373300-v1-Table_1.yaml": (1, "LHCB_Z0_7TEV_MUON_Y", None, 1000),
    "NMC_NC_NOTFIXED_Table10.csv": ((), "NMC_NC_NOTFIXED_EM-F2", "hepdata", 1),
}


@pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")
@pytest.mark.parametrize("name", REAL)
def test_real_hepdata_tables_agree_with_nnpdf_data(reference, name):
    """In value, kinematics and error: the statistical one, as NNPDF adds systematics from other
    sources, or the total where it has mixed the sources."""
    quantity, theirs, variant, factor = REAL[name]
    ours, other = (
        read(reference / "hepdata" / name, quantity=quantity),
        nnpdf.load_dataset(theirs, variant)[0],
    )
    same = np.isclose(factor * ours.values[:, None], other.values, rtol=1e-9)
    same_stat = np.isclose(factor * ours.shifts[:, :1], other.shifts[:, 0], rtol=1e-6)
    same &= same_stat | np.isclose(factor * ours.sigma[:, None], other.sigma, rtol=1e-4)
    for column in {"x", "q2", "y"} & set(ours.kinematics) & set(other.kinematics):
        same &= np.isclose(ours.kinematics[column][:, None], other.kinematics[column], rtol=0.01)
    assert len(ours) >= 6 and same.any(axis=1).all()


@pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")
def test_the_other_real_tables(reference):
    """NNPDF moves H1's values to symmetrise its errors. It lacks CMS's: PyYAML reads those."""
    ours = read(reference / "hepdata" / "H1_1JET_319GEV_351PB-1_DIF_Table1.yaml", quantity="SIG")
    theirs, _ = nnpdf.load_dataset("H1_1JET_319GEV_351PB-1_DIF_PTQ2", None)
    assert (abs(ours.values - theirs.values) < 0.1 * ours.sigma).all()
    np.testing.assert_allclose(ours.kinematics["q2"], theirs.kinematics["Q2"])
    for number in (1, 10):
        path = reference / "hepdata" / f"CMS_TTBAR_8TEV_LJ_DIF_Table{number}.yaml"
        ours, plain = read(path), yaml.safe_load(path.read_text())
        rows, bins = (
            plain[k][0]["values"] for k in ("dependent_variables", "independent_variables")
        )
        assert ours.values.tolist() == [row["value"] for row in rows]
        sigma = [np.hypot(*(error["symerror"] for error in row["errors"])) for row in rows]
        np.testing.assert_allclose(ours.sigma, sigma)
        assert next(iter(ours.edges.values())).T.tolist() == [[b["low"], b["high"]] for b in bins]
