"""Other groups' data files, which may not be shipped: fetch them into the cache by their hashes."""

from collections.abc import Iterable
from pathlib import Path

from pdffit import locations
from pdffit.errors import InputError, first_few
from pdffit.files.output import check_free, locked
from pdffit.files.web import Remote, copy_whole, obtain_all


def fetch_data(name: str, place: str | None) -> Path:
    """Fetch the files that are missing or damaged, and return their folder."""
    listing, folder = locations.downloads()[name], locations.data_folder(name)
    remotes = {
        Remote(f"{folder.name}/{file}", listing["address"], digest): folder / file
        for file, digest in listing["sha256"].items()
    }
    if missing := [each for each, path in remotes.items() if not each.is_in(path)]:
        check_free(remotes[missing[0]], overwrite=True)
        with locked(folder.parent):
            for remote, path in obtain_all(missing, place, folder.parent).items():
                if path != remotes[remote]:
                    copy_whole(path, remotes[remote])
    return folder


def check_fetched_data(paths: Iterable[Path]) -> None:
    """Say how to get those of these files that are to be fetched, and have not been."""
    missing = [path for path in paths if not path.exists()]
    for name in locations.downloads():
        folder = locations.data_folder(name)
        if lacking := [path.name for path in missing if path.parent == folder]:
            fault = f"The card needs data that are not in {folder} ({first_few(lacking, 2)})"
            raise not_fetched(fault, name)


def not_fetched(fault: str, collection: str) -> InputError:
    return InputError(f"{fault}. Run `pdffit grid fetch {collection}`, once.")
