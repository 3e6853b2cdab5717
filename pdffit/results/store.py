"""A fit's folder: `setup.npz`, written once, and one file per replica. See docs/formats.md."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdffit.errors import InputError, OutputError, warn
from pdffit.files.arrays import load_arrays, save_arrays
from pdffit.files.cards import dump_card
from pdffit.files.output import check_free, locked, write_text
from pdffit.fitting.identity import fingerprint
from pdffit.fitting.records import Definition, FitRecord, Replica, Task
from pdffit.results.encoding import (
    FORMAT_VERSION,
    decode_record,
    decode_replica,
    encode_record,
    encode_replica,
)

CARD = "card.yaml"
BASELINE = "baseline"
"""A baseline that had to be fitted anew is in the folder of this name, inside the output."""
_WRITTEN = (
    *("summary.json", "report.html", "replicas.csv", "functions.csv", "predictions.csv"),
    *("moments.csv", "tension.csv", "sensitivity.csv", CARD),
)
_REPLICA_NAME = re.compile(r"(?:fit_(\d+)_)?replica_(\d+)\.npz")


class Store:
    def __init__(self, folder: Path, is_part: bool = False) -> None:
        """A fit that `is_part` of a study cannot be replaced by itself."""
        self.folder, self.is_part = folder, is_part
        self._record_path = folder / "setup.npz"
        self._fingerprint = ""
        self._loaded: tuple[object, FitRecord] | None = None

    def locked(self) -> contextlib.AbstractContextManager[None]:
        """Lock the files that the jobs in one folder share."""
        return locked(self.folder)

    @contextlib.contextmanager
    def in_use(self, alone: bool = False) -> Iterator[None]:
        """Any number of jobs may fit into the folder. One that replaces the fit must be `alone`."""
        with contextlib.ExitStack() as stack:
            if os.name == "posix":
                import fcntl

                try:
                    self.folder.mkdir(parents=True, exist_ok=True)
                    file = stack.enter_context((self.folder / ".running").open("a+"))
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if alone else fcntl.LOCK_SH)
                except BlockingIOError:
                    raise OutputError(
                        f"A fit is running in {self.folder}. Stop it, or choose another folder "
                        "with -o."
                    ) from None
                except OSError:  # If the folder cannot be written, its own lock says so.
                    pass
            yield

    def clear(self) -> None:
        """Remove the fit. Any other file stays. The record goes last, so this can be resumed."""
        with self.in_use(alone=True), self.locked():
            for name in _WRITTEN:
                (self.folder / name).unlink(missing_ok=True)
            for name in ("replicas", "plots"):
                shutil.rmtree(self.folder / name, ignore_errors=True)
            self._record_path.unlink(missing_ok=True)
        self._fingerprint, self._loaded = "", None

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
