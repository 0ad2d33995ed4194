"""A checkpoint's files: the newest state, and the one before it. docs/formats.md has their format."""

import json
import os
import zipfile
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dpdip._arrays import Floats, Integers, differing
from dpdip._errors import CaseError
from dpdip._ipm.snapshot import Course, Nodes, Snapshot, Values
from dpdip._keywords import option

FORMAT_VERSION = 1
_NEWEST = "state.npz"
_PREVIOUS = "previous.npz"
_UNFINISHED = "unfinished.npz"
_FIRST_NAME = slice(30, 40)  # where a zip file has its first member's
_DAMAGE = OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile

_Records = TypeVar("_Records", Nodes, Values)


class Fingerprints(NamedTuple):
    models: list[dict[str, str]]  # of what the user gave. The first is saved, and a state may have any
    reduced: str = ""  # of the problem that the method has


class Header(NamedTuple):
    model: dict[str, str]  # fingerprints of what the user gave
    reduced: str  # and of the problem that the method had
    course: Course
    history: list[dict[str, Any]]
    notes: dict[str, Any]


class Saved(NamedTuple):
    header: Header
    nodes: Nodes  # of all ranks, by rising keys
    values: Values

    def at(self, nodes: Integers, keys: Integers) -> Snapshot:
        return Snapshot(_found(self.nodes, nodes), _found(self.values, keys))


class Checkpoint:
    """Only the root uses it, so only the root need see the folder."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    def refuse_others_files(self) -> None:
        """A file beside one of dpdip's states is taken for another, however damaged it is."""
        paths = (self.folder / name for name in (_NEWEST, _PREVIOUS, _UNFINISHED))
        found = [path for path in paths if os.path.lexists(path)]
        if found and not any(map(_begins_as_a_state, found)):
            raise CaseError(
                f"{option('checkpoint')} would overwrite {found[0]}, which dpdip did not write: move it, "
                "or name another folder"
            )

    def save(self, header: Header, parts: list[Snapshot]) -> None:
        """An OSError leaves the earlier states as they were."""
        about = header._asdict() | {"format_version": FORMAT_VERSION, "parts": len(parts)}
        about["course"] = header.course._asdict()
        arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(about).encode(), np.uint8)}
        for rank, part in enumerate(parts):
            for table, records in part._asdict().items():
                arrays |= {f"{rank}/{table}/{name}": column for name, column in vars(records).items()}
        unfinished = self.folder / _UNFINISHED
        try:
            with open(unfinished, "wb") as file:
                np.savez(file, **arrays)
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                os.replace(self.folder / _NEWEST, self.folder / _PREVIOUS)
            os.replace(unfinished, self.folder / _NEWEST)
        finally:
            unfinished.unlink(missing_ok=True)

    def load(self, fingerprints: Fingerprints, warnings: list[str]) -> Saved | None:
        """The newest state that is whole."""
        for path in (self.folder / _NEWEST, self.folder / _PREVIOUS):
            if not path.is_file():
                continue
            try:
                saved = _read(path, fingerprints.models)
            except CaseError:
                raise
            except _DAMAGE:
                warnings.append(f"{path} is damaged, and is passed over")
                continue
            if saved.header.reduced == fingerprints.reduced:
                return saved
            warnings.append(f"{path} is passed over: the version that saved it presolved or scaled the model otherwise")
        return None

    def remove(self) -> None:
        """Whatever else is in the folder stays."""
        with suppress(OSError):
            for name in (_UNFINISHED, _PREVIOUS, _NEWEST):
                (self.folder / name).unlink(missing_ok=True)


def _begins_as_a_state(path: Path) -> bool:
    """Its first array is the header, unless the job was killed before it had written that."""
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        beginning = file.read(_FIRST_NAME.stop)
    return not beginning or beginning[_FIRST_NAME] == b"header.npy"


def _read(path: Path, models: list[dict[str, str]]) -> Saved:
    """Each array has a checksum, which is tested as it is read."""
    with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
        about = json.loads(arrays["header"].tobytes())
        if about["format_version"] != FORMAT_VERSION:
            raise CaseError(
                f"{option('checkpoint')}: {path} has format version {about['format_version']}, from a later dpdip"
            )
        model = about["model"]
        if all(differing(model, each) for each in models):
            others = sorted(differing(model, models[0]))
            raise CaseError(
                f"{option('checkpoint')}: {path.parent} holds the state of another model, "
                f"which differs in {others[0]}; "
                "name another folder, or remove that one"
            )
        header = Header(model, about["reduced"], Course(**about["course"]), about["history"], about["notes"])
        return Saved(header, _joined(Nodes, arrays, about["parts"]), _joined(Values, arrays, about["parts"]))


def _joined(kind: type[_Records], arrays: Any, parts: int) -> _Records:
    def column(name: str) -> Any:
        return np.concatenate([arrays[f"{rank}/{kind.__name__.lower()}/{name}"] for rank in range(parts)])

    order = np.argsort(column("key"), kind="stable")
    return kind(**{field.name: column(field.name)[order] for field in fields(kind)})


def _found(records: _Records, keys: Integers) -> _Records:
    places = np.searchsorted(records.key, keys)
    is_found = places < len(records)
    is_found[is_found] = records.key[places[is_found]] == keys[is_found]

    def at_keys(saved: Floats) -> Floats:
        column = np.full((len(keys), *saved.shape[1:]), np.nan)
        column[is_found] = saved[places[is_found]]
        return column

    return type(records)(keys, *(at_keys(getattr(records, field.name)) for field in fields(records)[1:]))
