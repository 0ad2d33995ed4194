"""The record from which a series is resumed: a line of JSON on its inputs, then a line for each round."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dpdip._errors import CaseError
from dpdip._reports.files import writing
from dpdip._reports.writer import Carried
from dpdip._results.summary import PeriodSummary

FORMAT = "dpdip resume"
FORMAT_VERSION = 1


class Record:
    def __init__(self, path: Path) -> None:
        self.path = path

    def start(self, inputs: dict[str, str], areas: str) -> None:
        with writing(self.path):
            self.path.write_bytes(b"")
        self._append({"format": FORMAT, "format_version": FORMAT_VERSION, "inputs": inputs, "areas": areas})

    def add_batch(
        self, done: int, sizes: dict[str, int], summaries: Sequence[PeriodSummary], carried: dict[str, Carried]
    ) -> None:
        more = {name: each.recorded() for name, each in carried.items()}
        self._append({"done": done, "sizes": sizes, "scenarios": summaries} | more)

    def finish(self) -> None:
        self._append({"finished": True})

    def _append(self, fields: dict[str, Any]) -> None:
        with writing(self.path), open(self.path, "ab") as file:
            file.write(json.dumps(fields, separators=(",", ":")).encode() + b"\n")

    def head(self) -> dict[str, Any] | None:
        """None if there is no record, or its run was killed before it had written a line."""
        head = next((fields for fields, _ in self._lines()), None)
        if head is None and self.path.exists() and b"\n" in self.path.read_bytes()[: 2**16]:
            raise CaseError(f"{self.path} is damaged, so the run cannot be resumed")
        if head and (head.get("format"), head.get("format_version")) != (FORMAT, FORMAT_VERSION):
            version = head.get("format_version")
            raise CaseError(f"{self.path} has format version {version}, and this dpdip reads {FORMAT_VERSION}")
        return head

    def is_finished(self) -> bool:
        return any("finished" in fields for fields, _ in self._lines())

    def batches(self) -> dict[int, dict[str, int]]:
        """The sizes of the files, by the number of scenarios done."""
        return {fields["done"]: fields["sizes"] for fields, _ in self._lines() if "sizes" in fields}

    def replay(self, carried: dict[str, Carried]) -> Iterator[list[PeriodSummary]]:
        """Batch by batch, with what was carried restored."""
        for fields in (fields for fields, _ in self._lines() if "sizes" in fields):
            for name, each in carried.items():
                each.restore(fields.get(name))
            yield [PeriodSummary(*each) for each in fields["scenarios"]]

    def cut(self, done: int) -> None:
        ends = [end for fields, end in self._lines() if "format" in fields or fields.get("done", done + 1) <= done]
        with writing(self.path):
            os.truncate(self.path, ends[-1])

    def _lines(self) -> Iterator[tuple[dict[str, Any], int]]:
        """Each with the offset of its end, up to the first that is not whole."""
        if not self.path.exists():
            return
        with writing(self.path), open(self.path, "rb") as file:
            for line in iter(file.readline, b""):
                try:
                    fields = json.loads(line)
                except ValueError:
                    return
                if not line.endswith(b"\n") or not isinstance(fields, dict):
                    return
                yield fields, file.tell()
