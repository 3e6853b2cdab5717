"""MontBlanc's data files. The expected matrix is written out from the format's definition."""

import numpy as np
import pytest

import pdffit
from helpers import read_dataset, write
from pdffit.card.loading import load_card
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.cuts import Cuts
from pdffit.experiment.readers.columns import Statements
from pdffit.experiment.readers.tables import read_blocks
from pdffit.inputs.settling import settle

FILE = """\
dependent_variables:
- header: {title: "A measurement that does not exist"}
  qualifiers:
  - {name: process, value: SIA}
  - {name: Vs, value: 10.5, units: GeV}
  - {name: prefactor, value: 1000}
  - {name: normalised, value: false}
  - {name: z, low: 0.05, high: 1.00, integrate: false}
  - {name: hadron, value: KA}
  - {name: charge, value: 0}
  - {name: tagging, value: [c, u, d, s]}
  values:
  - errors:
    - {label: unc, value: 0.3}
    - {label: add, value: 0.01}
    - {label: add, value: -0.02}
    - {label: mult, value: 0.05}
    value: 8.0
  - errors:
    - {label: unc, value: 0.1}
    - {label: add, value: 0.03}
    - {label: add, value: 0.04}
    - {label: mult, value: 0.05}
    value: 2.0
independent_variables:
- header: {name: z}
  values:
  - {value: 0.23, low: 0.2, high: 0.3}
  - {value: 0.44, low: 0.4, high: 0.5}
- header: {name: ph, units: GeV}
  values:
  - {value: 1.1, low: 1.0, high: 1.2}
  - {value: 7.7, low: 2.0, high: 2.5}
"""


def read(text=FILE):
    return read_blocks(write("spectrum.yaml", text), "spectrum", Statements())


def test_errors_are_relative_but_for_unc_and_only_mult_follows_t0():
    dataset = read_dataset(FILE).centred_on(np.array([10.0, 1.0]))
    shifts = np.array([[0.08, -0.16, 0.5], [0.06, 0.08, 0.05]])
    expected = np.diag([0.09, 0.01]) + shifts @ shifts.T
    np.testing.assert_allclose(covariance_of([dataset]).matrix(), expected)


def test_cuts_use_the_files_own_z_and_a_bin_is_known_by_its_edges():
    dataset = read_dataset(FILE)
    assert Cuts(z_min=0.24).passed(dataset).tolist() == [False, True]
    assert Cuts(p_max=2.3).passed(dataset).tolist() == [True, True]


def test_a_file_states_its_recipe():
    write("spectrum.yaml", FILE)
    keys = {"datasets": [{"name": "K", "data": "spectrum.yaml"}]}
    ((table,),) = settle(load_card(keys | {"model": {"kind": "fragmentation"}})).datasets[0].fk
    recipe = table.recipe
    assert (recipe.observable, recipe.hadron, recipe.tag) == ("dsigma", "kaon", "udsc")
    assert table.factor == 1000 and recipe.variable == "p"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("value: SIA", "value: SIDIS", "semi-inclusive"),
        ("value: KA", "value: PR", "protons"),
        ("charge, value: 0", "charge, value: 1", "sum of both charges"),
        ("name: tagging", "name: taging", "unknown qualifier 'taging'"),
        ("[c, u, d, s]", "[u, t]", "no set of quarks"),
        ("value: false", "value: maybe", "true or false"),
        ("10.5, units: GeV", "10500, units: MeV", "in MeV"),
        ("ph, units: GeV", "ph, units: MeV", "in MeV"),
        ("value: 10.5", "value: high", "'Vs' needs a positive number"),
        ("name: ph", "name: pT", "last independent variable"),
        ("unc, value: 0.1", "stat, value: 0.1", "line 19: unknown error 'stat'"),
        ("    - {label: add, value: 0.04}\n", "", "line 19: .* other errors than the first"),
        ("  - {value: 7.7, low: 2.0, high: 2.5}\n", "", ""),
        (", low: 2.0, high: 2.5", "", ""),
    ],
)
def test_what_cannot_be_predicted_is_refused(old, new, message):
    with pytest.raises(pdffit.PdffitError, match=rf"spectrum\.yaml.*{message}"):
        read(FILE.replace(old, new))
