import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from pdffit.files.output import format_csv

_WORDS = st.text('ab ,;"\nα1', max_size=6)


@given(st.lists(st.tuples(_WORDS, st.integers(-9, 2**62), st.floats(), st.booleans()), max_size=5))
def test_a_table_is_written_as_pandas_writes_it(rows):
    frame = pd.DataFrame(rows, columns=["name", "point", "value, fb", "kept"])
    expected = frame.to_csv(index=False, lineterminator="\n")
    assert format_csv(frame) == expected
    assert format_csv({name: frame[name].to_numpy() for name in frame}) == expected
