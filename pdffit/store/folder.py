"""A fit's folder: `setup.npz`, written once, and one file per replica. See docs/formats.md."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock

from pdffit.card.first_release import stored_keys
from pdffit.card.resolve import resolved
from pdffit.card.run import RunCard
from pdffit.errors import InputError, OutputError, warn
from pdffit.experiment.dataset import pack, unpack
from pdffit.files.arrays import load_arrays, save_arrays
from pdffit.files.cards import dump_card, validate
from pdffit.files.output import cannot_write, check_free, write_text
from pdffit.model.functions import Function
from pdffit.qcd.theory import Evolution
from pdffit.solver import Stop
from pdffit.store.identity import differences, fingerprint
from pdffit.store.records import Calibration, Replica, Setup, Task

FORMAT_VERSION = 3
BASELINE = "baseline"
"""A baseline that had to be fitted anew is in the folder of this name, inside the output."""
_SIZES = ("fits", "replicas")
_REPLICA_NAME = re.compile(r"(?:fit_(\d+)_)?replica_(\d+)\.npz")
_REPLICA_ARRAYS = ("data", "training", "predictions", "history")
_REPLICA_FACTS = ("chi2", "iterations", "seconds")


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._setup_path = folder / "setup.npz"
        self._fingerprint = ""
        self._loaded: tuple[object, Setup] | None = None

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Lock the files that the jobs in one folder share. A lock ends with its process."""
        lock = filelock.FileLock(self.folder / ".lock")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except OSError as error:
            raise cannot_write(self.folder, error) from error
        try:
            yield
        finally:
            lock.release()

    def check_usable(self) -> None:
        """Refuse a folder that holds anything but a fit."""
        if self.folder.exists() and not self.folder.is_dir():
            raise OutputError(f"{self.folder} is a file. Choose another folder with -o.")
        names = {path.name for path in self.folder.glob("[!.]*")} - {BASELINE}
        if names and self._setup_path.name not in names:
            raise OutputError(f"{self.folder} holds other files. Choose another folder with -o.")
        check_free(self._setup_path, overwrite=True)

    def has_setup(self) -> bool:
        return self._setup_path.exists()

    def stored_setup(self) -> Setup | None:
        return self.load_setup() if self.has_setup() else None

    def resume(self, setup: Setup) -> Setup:
        """Return the stored setup if it is the same fit, grown to the replicas now wanted."""
        stored = self.load_setup()
        if found := differences(stored, setup):
            more = f"; and {len(found) - 3} more" if len(found) > 3 else ""
            raise OutputError(
                f"{self.folder} holds a different fit: {'; '.join(found[:3])}{more}. "
                "Choose another folder with -o, or undo the change."
            )
        old, new = stored.card, setup.card
        sizes = {key: max(getattr(old.closure, key), getattr(new.closure, key)) for key in _SIZES}
        update = {"closure": old.closure.model_copy(update=sizes)} if stored.is_closure else {}
        card = old.model_copy(update={"replicas": max(old.replicas, new.replicas), **update})
        if card != old or not (self.folder / "card.yaml").exists():
            stored = replace(stored, card=card)
            self.save_setup(stored)
        return stored

    def save_setup(self, setup: Setup) -> None:
        packed = [pack(dataset, f"dataset{i}_") for i, dataset in enumerate(setup.datasets)]
        arrays = {name: array for _, arrays in packed for name, array in arrays.items()}
        optional = {"x": setup.x, "truth": setup.truth, "t0": setup.t0}
        optional |= {"nodes": setup.nodes, "centre": setup.centre}
        optional |= {"alphas_slope": setup.alphas_slope, "alphas_response": setup.alphas_response}
        optional["theory_errors"] = setup.theory_errors
        arrays |= {name: array for name, array in optional.items() if array is not None}
        header = {
            "card": setup.card.model_dump(mode="json"),
            "is_closure": setup.is_closure,
            "hashes": setup.hashes,
            "datasets": [header for header, _ in packed],
            "q0": setup.q0,
            "versions": setup.versions,
            "evolution": setup.evolution and setup.evolution.model_dump(),
            "resolved": setup.resolved,
            "truncated": setup.truncated,
            "calibrations": setup.calibrations,
            "missing_orders": list(setup.missing_orders),
            "alphas": setup.alphas,
            "true_alphas": setup.true_alphas,
            "noise": setup.noise,
            "drops_spikes": setup.drops_spikes,
        }
        self._fingerprint = self._fingerprint or fingerprint(setup)
        header["fingerprint"] = self._fingerprint
        save_arrays(self._setup_path, FORMAT_VERSION, header, arrays)
        write_text(self.folder / "card.yaml", dump_card(setup.card))

    def load_setup(self) -> Setup:
        """The file is read again only once it has been replaced, which another job may do."""
        if not self.has_setup():
            raise InputError(
                f"{self.folder} holds no fit. Give the folder that `pdffit fit` wrote."
            )
        status = self._setup_path.stat()
        stamp = (status.st_ino, status.st_mtime_ns, status.st_size)
        if self._loaded is None or self._loaded[0] != stamp:
            self._loaded = (stamp, self._read_setup())
        return self._loaded[1]

    def _read_setup(self) -> Setup:
        try:
            header, arrays = load_arrays(self._setup_path, FORMAT_VERSION)
            self._fingerprint = header["fingerprint"]
            evolution, calibrations = header["evolution"], header.get("calibrations", {})
            card = validate(stored_keys(header["card"]), RunCard, self._setup_path, folder=None)
            return Setup(
                card=resolved(card),
                is_closure=header["is_closure"],
                hashes={role: tuple(pair) for role, pair in header["hashes"].items()},
                datasets=[
                    unpack(h, arrays, f"dataset{i}_") for i, h in enumerate(header["datasets"])
                ],
                q0=header["q0"],
                evolution=evolution and validate(evolution, Evolution, self._setup_path),
                x=arrays["x"],
                truth=arrays.get("truth"),
                t0=arrays.get("t0"),
                nodes=arrays.get("nodes"),
                resolved=header.get("resolved", {}),
                truncated=header.get("truncated", False),
                centre=arrays.get("centre"),
                calibrations={int(u): Calibration(*found) for u, found in calibrations.items()},
                missing_orders=dict(
                    zip(
                        header.get("missing_orders", []),
                        arrays.get("theory_errors", []),
                        strict=True,
                    )
                ),
                alphas=header.get("alphas"),
                alphas_slope=arrays.get("alphas_slope"),
                alphas_response=arrays.get("alphas_response"),
                true_alphas=header.get("true_alphas"),
                noise=header.get("noise", "by position"),
                drops_spikes=header.get("drops_spikes", False),
                versions=header["versions"],
            )
        except (InputError, KeyError) as error:
            fault = error if isinstance(error, InputError) else f"{self._setup_path} lacks {error}"
            raise InputError(f"{fault}. Restore it, or fit again into a new folder.") from error

    def save_replica(self, task: Task, replica: Replica) -> None:
        header = {"task": task, "fingerprint": self._fingerprint, "reason": str(replica.stop)}
        header |= {name: getattr(replica, name) for name in (*_REPLICA_FACTS, "alphas")}
        arrays = {name: getattr(replica, name) for name in _REPLICA_ARRAYS}
        save_arrays(self._path(task), FORMAT_VERSION, header, arrays | replica.function._asdict())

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
            return Replica(
                Function(*(arrays[name] for name in Function._fields)),
                **{name: arrays[name] for name in _REPLICA_ARRAYS},
                **{name: header[name] for name in _REPLICA_FACTS},
                stop=Stop.parse(header["reason"]),
                alphas=header.get("alphas"),
            )
        except KeyError as error:
            raise InputError(f"{path} is damaged (it lacks {error})") from error
        except ValueError as error:
            raise InputError(f"{path} is damaged ({error})") from error

    def _path(self, task: Task) -> Path:
        prefix = f"fit_{task.level1:03d}_" if task.level1 else ""
        return self.folder / "replicas" / f"{prefix}replica_{task.replica:04d}.npz"
