import errno
import threading
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import python, write
from pdffit.errors import OutputError
from pdffit.files.output import format_csv, replace_folder

_WORDS = st.text('ab ,;"\nα1', max_size=6)


@given(st.lists(st.tuples(_WORDS, st.integers(-9, 2**62), st.floats(), st.booleans()), max_size=5))
def test_a_table_is_written_as_pandas_writes_it(rows):
    frame = pd.DataFrame(rows, columns=["name", "point", "value, fb", "kept"])
    expected = frame.to_csv(index=False, lineterminator="\n")
    assert format_csv(frame) == expected
    assert format_csv({name: frame[name].to_numpy() for name in frame}) == expected


def test_text_that_looks_like_a_comment_is_quoted():
    assert format_csv({"#": ["%a", " !b", "c#"]}) == '"#"\n"%a"\n" !b"\n"c#"\n'


_KILLED_AT_EACH_STEP = """
import itertools, os, shutil, sys
from pathlib import Path
from pdffit.files.output import replace_folder

OLD = {"index.own": "old", "a.own": "old", "deep/b.own": "old", "deep/notes": "mine"}
NEW = {"index.own": "new", "a.own": "new", "more/c.own": "new"}

def own(folder):
    return sorted(folder.rglob("*.own"), key=lambda path: path.stem != "index")

def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)

def content():
    return {str(p.relative_to("out")): p.read_text() for p in Path("out").rglob("*") if p.is_file()}

whole, seen = [OLD, NEW | {"deep/notes": "mine"}], set()
for step in itertools.count():
    fill(Path("out"), OLD)
    if not os.fork():
        events = itertools.count()
        sys.addaudithook(lambda *_: next(events) == step and os._exit(9))
        with replace_folder(Path("out"), own) as draft:
            fill(draft, NEW)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.wait()[1])
    assert content() in whole or "index.own" not in content(), (step, content())
    try:
        with replace_folder(Path("out"), own):
            raise KeyError
    except KeyError:
        seen.add(whole.index(content()))
    assert os.listdir() == ["out"], (step, os.listdir())
    shutil.rmtree("out")
    if status != 9:
        break
print(status, sorted(seen))
"""


def test_after_a_kill_at_any_step_the_next_run_finds_the_old_folder_or_the_new_one_whole():
    assert python(_KILLED_AT_EACH_STEP).strip() == "0 [0, 1]"


def test_of_several_writers_without_overwrite_only_the_first_writes():
    refused = []

    def work(number):
        try:
            with replace_folder(Path("out"), overwrite=False) as draft:
                write(draft / f"{number}.txt", "result")
        except OutputError:
            refused.append(number)

    threads = [threading.Thread(target=work, args=(number,)) for number in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(refused) == 5 and len([*Path().rglob("*")]) == 2


def test_a_link_to_the_folder_stays_and_a_file_of_the_user_is_not_written_over():
    write("real/table.csv", "mine")
    Path("link").symlink_to("real")
    with replace_folder(Path("link"), lambda _: []) as draft:
        write(draft / "other.csv", "new")
    refusal = pytest.raises(OutputError, match=r"table\.csv is no part")
    with refusal, replace_folder(Path("link"), lambda _: []) as draft:
        write(draft / "table.csv", "new")
    assert Path("link").is_symlink() and Path("real/other.csv").exists()
    assert Path("real/table.csv").read_text() == "mine"


def test_a_full_disk_keeps_the_old_folder_and_is_reported_by_the_name_of_that():
    write("out/old.txt", "old")
    refusal = pytest.raises(OutputError, match=r"^out: cannot be written \(No space")
    with refusal, replace_folder(Path("out")) as draft:
        write(draft / "new.txt", "new")
        raise OSError(errno.ENOSPC, "No space left")
    assert sorted(map(str, Path().rglob("*"))) == ["out", "out/old.txt"]
