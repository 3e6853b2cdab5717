"""A fit's folder: `setup.npz`, written once, and one file per replica. See docs/formats.md."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdffit.errors import InputError, OutputError, warn
from pdffit.files.arrays import load_arrays, save_arrays
from pdffit.files.cards import dump_card
from pdffit.files.output import check_free, locked, write_text
from pdffit.fitting.identity import fingerprint
from pdffit.fitting.records import Definition, FitRecord, Replica, Task
from pdffit.store.encoding import (
    FORMAT_VERSION,
    decode_record,
    decode_replica,
    encode_record,
    encode_replica,
)

CARD = "card.yaml"
BASELINE = "baseline"
"""A baseline that had to be fitted anew is in the folder of this name, inside the output."""
_REPLICA_NAME = re.compile(r"(?:fit_(\d+)_)?replica_(\d+)\.npz")


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._record_path = folder / "setup.npz"
        self._fingerprint = ""
        self._loaded: tuple[object, FitRecord] | None = None

    def locked(self) -> contextlib.AbstractContextManager[None]:
        """Lock the files that the jobs in one folder share."""
        return locked(self.folder)

    def check_usable(self) -> None:
        """Refuse a folder that holds anything but a fit."""
        if self.folder.exists() and not self.folder.is_dir():
            raise OutputError(f"{self.folder} is a file. Choose another folder with -o.")
        names = {path.name for path in self.folder.glob("[!.]*")} - {BASELINE}
        if names and self._record_path.name not in names:
            raise OutputError(f"{self.folder} holds other files. Choose another folder with -o.")
        check_free(self._record_path, overwrite=True)

    def has_record(self) -> bool:
        return self._record_path.exists()

    def stored_definition(self) -> Definition | None:
        return self.load_record().definition if self.has_record() else None

    def save_record(self, record: FitRecord) -> None:
        header, arrays = encode_record(record)
        header["fingerprint"] = self._fingerprint = self._fingerprint or fingerprint(
            record.definition
        )
        save_arrays(self._record_path, FORMAT_VERSION, header, arrays)
        write_text(self.folder / CARD, dump_card(record.definition.card))

    def load_record(self) -> FitRecord:
        """The file is read again only once it has been replaced, which another job may do."""
        if not self.has_record():
            raise InputError(
                f"{self.folder} holds no fit. Give the folder that `pdffit fit` wrote."
            )
        status = self._record_path.stat()
        stamp = (status.st_ino, status.st_mtime_ns, status.st_size)
        if self._loaded is None or self._loaded[0] != stamp:
            self._loaded = (stamp, self._read_record())
        return self._loaded[1]

    def _read_record(self) -> FitRecord:
        try:
            header, arrays = load_arrays(self._record_path, FORMAT_VERSION)
            self._fingerprint = header["fingerprint"]
            return decode_record(header, arrays, self._record_path)
        except (InputError, KeyError) as error:
            fault = error if isinstance(error, InputError) else f"{self._record_path} lacks {error}"
            raise InputError(f"{fault}. Restore it, or fit again into a new folder.") from error

    def save_replica(self, task: Task, replica: Replica) -> None:
        header, arrays = encode_replica(replica)
        header |= {"task": task, "fingerprint": self._fingerprint}
        save_arrays(self._path(task), FORMAT_VERSION, header, arrays)

    def replicas(self, remedy: str, among: Any = None) -> Iterator[tuple[Task, Replica]]:
        """Yield the replicas one at a time. A damaged one is named in a warning, with `remedy`."""
        names = (_REPLICA_NAME.fullmatch(path.name) for path in self.folder.glob("replicas/*.npz"))
        tasks = {Task(int(name[2]), int(name[1] or 0)) for name in names if name}
        for task in sorted(tasks if among is None else tasks & set(among), key=lambda t: t[::-1]):
            try:
                yield task, self._load_replica(task)
            except InputError as error:
                warn(f"{error}. {remedy}")

    def _load_replica(self, task: Task) -> Replica:
        path = self._path(task)
        header, arrays = load_arrays(path, FORMAT_VERSION)
        if (header.get("task"), header.get("fingerprint")) != ([*task], self._fingerprint):
            raise InputError(f"{path} belongs to another fit or another replica")
        try:
            return decode_replica(header, arrays)
        except KeyError as error:
            raise InputError(f"{path} is damaged (it lacks {error})") from error
        except ValueError as error:
            raise InputError(f"{path} is damaged ({error})") from error

    def _path(self, task: Task) -> Path:
        prefix = f"fit_{task.level1:03d}_" if task.level1 else ""
        return self.folder / "replicas" / f"{prefix}replica_{task.replica:04d}.npz"
