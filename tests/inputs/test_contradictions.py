"""Tables and recipes against the header of an xFitter file, and against the data's sizes."""

import numpy as np
import pytest

import pdffit
from helpers import read_dataset, write
from pdffit.card.loading import load_card
from pdffit.card.run import DatasetCard
from pdffit.errors import PdffitWarning
from pdffit.inputs.checks import compare_sizes
from pdffit.inputs.loading import Stored, check_theory, read_inputs
from pdffit.inputs.settling import settle

FILE = """&Data
  {}
  NData = 2, NColumn = 5
  ColumnType = 3*'Bin', 'Sigma', 'Error'
  ColumnName = 'x', 'Q2', 'y', 'Sigma', 'stat'
&End
0.1 1000 0.1 0.5 3
0.2 2000 0.1 0.4 3
"""
NC = "TermSource = 'use:hf_scheme_DISNC', TermInfo = 'type=sigred:flav=incl:echarge=-1'"
CC = "TermSource = 'use:hf_scheme_DISCC', TermInfo = 'type=signonred:flav=incl:echarge=1'"
OLDER = "Reaction = 'CC e+-p', CInfo = 'e charge', 'reduced', DataInfo = 1., 0."
RIGHT = {"observable": "sigma_r", "current": "cc", "lepton": "e+"}


def card(data, fk, **keys):
    keys = {"datasets": [{"name": "a", "data": str(data), "fk": fk}], **keys}
    return settle(load_card(keys), is_fitted=False)


def check(header, **recipe):
    """Make the checks that come before any table is built. A warning is an error."""
    check_theory(card(write("a.dat", FILE.format(header)), recipe, theory={"scheme": "massless"}))


@pytest.mark.parametrize("header", [CC, OLDER])
def test_a_recipe_that_contradicts_the_header_is_refused_and_the_remedy_works(header):
    remedy = r"`fk: {observable: sigma_r, current: cc, lepton: e\+}`.*`cfactors`"
    with pytest.raises(pdffit.PdffitError, match=f"current nc, but the data have cc.*{remedy}"):
        check(header, observable="sigma_r")
    with pytest.raises(pdffit.PdffitError, match="sigma_r, but the data have d²σ/dx dQ²"):
        check(header, **RIGHT)
    check(header, **RIGHT, cfactors=[str(write("ratios.csv", "factor\n0.5\n0.4\n"))])


def test_what_may_be_an_approximation_gets_a_warning():
    check(NC, observable="sigma_r")
    with pytest.warns(PdffitWarning, match=r"lepton e\+, but the data have e-"):
        check(NC, observable="sigma_r", lepton="e+")
    with pytest.warns(PdffitWarning, match="observable F2, but the data have sigma_r"):
        check(NC, observable="F2")
    with pytest.raises(pdffit.PdffitError, match="quark all, but the data have charm"):
        check(NC.replace("incl", "c"), observable="sigma_r")


@pytest.mark.parametrize(
    "header",
    ["Reaction = 'CC pp'", "Reaction = 'NC e+-p', CInfo = 'ratio', DataInfo = 1.", "Name = 'a'"],
)
def test_a_header_of_no_single_reaction_states_nothing(header):
    assert not read_dataset(FILE.format(header)).reaction


def test_a_table_that_contradicts_the_header_is_refused_unless_a_fit_began_with_it(reference):
    path, table = reference / "xfitter" / "HERA1+2_NCem-thexp.dat", "full_HERA_NC_318GEV_EM"
    right = read_inputs(card(path, f"{table}.pineappl.lz4"))
    charm = write("charm.dat", path.read_text().replace("flav=incl", "flav=c"))
    with pytest.raises(pdffit.PdffitError, match=f"{table}.* has the quark all"):
        read_inputs(card(charm, f"{table}.pineappl.lz4"))
    with pytest.warns(PdffitWarning, match="quark all"):
        read_inputs(card(charm, f"{table}.pineappl.lz4"), 1, Stored(right.datasets, right.hashes))


def test_data_of_another_shape_get_a_warning_although_their_median_is_near():
    values = np.logspace(0, -3, 16)
    rows = "".join(f"{value:g},{value / 10:g}\n" for value in values)
    entry, dataset = DatasetCard(name="a", data="a.csv"), read_dataset(f"value,sigma\n{rows}")
    compare_sizes(entry, dataset, 10 * values)
    with pytest.warns(PdffitWarning, match="7 of the 16 points"):
        compare_sizes(entry, dataset, np.ones(16))
