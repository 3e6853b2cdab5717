"""Patterns among the keys of a card's `systematics`."""

import pytest

import pdffit
from helpers import read_dataset
from helpers import read_dataset as read

TABLE = "x,q2,value,stat,sys_a [%],SYS_b,jes_1\n0.1,10,2,0.1,5,0.2,0.3\n"
PAIRS = "PT,SIG,{}stat +,stat -,sys a +,sys a -\n10,2,{}0.1,-0.1,0.2,-0.2\n"


def sources(systematics, table=TABLE):
    return {source.name: source[:3] for source in read(table, systematics=systematics).sources}


def test_a_pattern_means_what_its_names_would():
    by_name = sources({"sys_a": {}, "sys_b": {}, "jes_1": {}})
    assert sources({"sys_*": {}, "jes_?": {}}) == sources({"*": {}}) == by_name
    assert [how[0] for how in by_name.values()] == [True, True, True, False]


@pytest.mark.parametrize("step", [1, -1])
def test_a_name_wins_and_then_the_longest_pattern(step):
    keys = [("*", {"correlated": False}), ("sys*", {}), ("sys_b", {"shared_as": "b"})]
    assert sources(dict(keys[::step])) == {
        "stat": (False, False, None),
        "sys_a [%]": (True, True, None),
        "SYS_b": (True, False, "b"),
        "jes_1": (False, False, None),
    }


def test_each_column_is_shared_under_its_own_name():
    found = sources({"sys_*": {"shared_as": "H1_*"}, "jes_1": {}})
    assert (found["sys_a [%]"][2], found["SYS_b"][2]) == ("H1_sys_a", "H1_SYS_b")


def test_a_name_with_a_star_is_no_pattern():
    table = "x,value,stat,sys K*,sys K0 +,sys K0 -\n0.1,2,0.1,0.2,0.3,-0.3\n"
    with pytest.warns(pdffit.PdffitWarning, match="'sys K0' taken as uncorrelated"):
        assert sources({"sys K*": {"shared_as": "k"}}, table)["sys K*"] == (True, False, "k")


def test_pairs_are_matched_by_their_label():
    assert sources({"sys*": {}}, PAIRS.format("", ""))["sys a"] == (True, False, None)


@pytest.mark.parametrize(
    ("systematics", "table", "message"),
    [
        ({"*": {}, "lumi*": {}}, TABLE, r"no column of systematics matches 'lumi\*'"),
        ({"*": {}, "val*": {}}, TABLE, r"matches 'val\*'"),
        ({"sys_*": {"shared_as": "H1"}}, TABLE, "would make one source of all"),
        ({"sy*": {}, "*_b": {"correlated": False}}, TABLE, "both match 'SYS_b'"),
        ({"jes*": {}}, PAIRS.format("jes_1,", "0.3,"), "where the measurement would"),
    ],
)
def test_a_doubtful_pattern_is_refused(systematics, table, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        sources(systematics, table)


def test_a_bare_star_that_correlates_the_statistical_error_gets_a_warning():
    with pytest.warns(pdffit.PdffitWarning, match="makes 'stat' fully correlated"):
        read_dataset(
            "value,stat,sys\n1,0.1,0.2\n2,0.1,0.2\n", systematics={"*": {"correlated": True}}
        )
