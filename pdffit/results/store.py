"""A fit's folder: `setup.npz`, written once, and one file per replica. See docs/formats.md."""

import contextlib
import os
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
from pdffit.results.written import CARD, REPLICA_NAME, written_files

BASELINE = "baseline"
"""A baseline that had to be fitted anew is in the folder of this name, inside the output."""


class Store:
    def __init__(
        self, folder: Path, can_be_replaced: bool = True, keeps_card: bool = False
    ) -> None:
        """A fit cannot be replaced if it is part of a study, or an input of the new fit.

        One that `keeps_card` was given the folder's own card.yaml, and does not write over it.
        """
        self.folder, self.can_be_replaced, self._keeps_card = folder, can_be_replaced, keeps_card
        self._settled, self._staged = folder / "setup.npz", folder / ".setup.new.npz"
        self._fingerprint = ""
        self._loaded: tuple[object, FitRecord] | None = None

    @property
    def _record_path(self) -> Path:
        return self._staged if self._staged.exists() else self._settled

    def locked(self) -> contextlib.AbstractContextManager[None]:
        """Lock the files that the jobs in one folder share."""
        return locked(self.folder)

    @contextlib.contextmanager
    def in_use(self, alone: bool = False) -> Iterator[None]:
        """Any number of jobs may fit into the folder. One that replaces the fit starts `alone`.

        Enter this under the lock, so that a job that only waits does not count as running.
        """
        with contextlib.ExitStack() as stack:
            if os.name == "posix":
                import fcntl

                try:
                    self.folder.mkdir(parents=True, exist_ok=True)
                    file = stack.enter_context((self.folder / ".running").open("a+"))
                    if alone:
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    fcntl.flock(file, fcntl.LOCK_SH)
                    stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # Forks may hold the file.
                except BlockingIOError:
                    raise OutputError(
                        f"A fit is running in {self.folder}. Stop it, or choose another folder "
                        "with -o."
                    ) from None
                except OSError:  # If the folder cannot be written, its own lock says so.
                    pass
            yield

    def replace(self, record: FitRecord) -> None:
        """Replace the fit by the one of this record. Any file that is not the old fit's stays.

        One rename puts the new record beside the old. Until then the old fit is whole, and from
        then on the folder holds the new one, whatever is still to be deleted.
        """
        self._fingerprint = ""
        self._write_record(self._staged, record)
        self.finish_replacing()

    def finish_replacing(self) -> None:
        """Delete what is left of a replaced fit, as when the job that replaced it was killed."""
        if self._record_path != self._staged:
            return
        for path in written_files(self.folder):
            path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            (self.folder / "plots").rmdir()
        self._write_card(self.load_record())
        self._staged.replace(self._settled)

    @property
    def record_files(self) -> list[Path]:
        return [self._settled, self._staged]

    def remove_if_empty(self) -> None:
        """Remove the locks and the empty folders that are left once a fit's files are deleted."""
        for name in (".lock", ".running"):
            (self.folder / name).unlink(missing_ok=True)
        for folder in (self.folder / "plots", self.folder / "replicas", self.folder):
            with contextlib.suppress(OSError):
                folder.rmdir()

    def check_usable(self) -> None:
        """Refuse a folder that holds anything but a fit."""
        if self.folder.exists() and not self.folder.is_dir():
            raise OutputError(f"{self.folder} is a file. Choose another folder with -o.")
        names = {path.name for path in self.folder.glob("[!.]*")} - {BASELINE}
        if names and self._settled.name not in names:
            raise OutputError(f"{self.folder} holds other files. Choose another folder with -o.")
        check_free(self._settled, overwrite=True)

    def has_record(self) -> bool:
        return self._record_path.exists()

    def stored_definition(self) -> Definition | None:
        return self.load_record().definition if self.has_record() else None

    def save_record(self, record: FitRecord) -> None:
        self._write_record(self._settled, record)
        self._write_card(record)

    def _write_record(self, path: Path, record: FitRecord) -> None:
        header, arrays = encode_record(record)
        header["fingerprint"] = self._fingerprint = self._fingerprint or fingerprint(
            record.definition
        )
        save_arrays(path, FORMAT_VERSION, header, arrays)

    def _write_card(self, record: FitRecord) -> None:
        if not self._keeps_card:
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
        if self._record_path == self._staged:  # Those that are left belong to the replaced fit.
            return
        names = (REPLICA_NAME.fullmatch(path.name) for path in self.folder.glob("replicas/*.npz"))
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
