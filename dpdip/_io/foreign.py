"""PSS/E RAW, PowerModels JSON and pandapower JSON, converted by powerio."""

import io
from pathlib import Path

from dpdip._errors import CaseError
from dpdip._io.text import read_text


def as_matpower(path: Path) -> tuple[str, tuple[str, ...]]:
    """The case as the text of a MATPOWER file, and a warning for each thing that the conversion lost.

    Going by way of that text, unlike `to_ppc`, keeps DC lines and leaves out loads that are switched off.
    """
    text = read_text(path)
    if '"dpdip area"' in text[:200]:
        raise CaseError("this is one area of a split case; give the folder that holds it")
    try:
        import powerio
    except ImportError:
        raise CaseError(f"{path.suffix} files are read by powerio: `pip install powerio`") from None
    try:
        module = powerio.parse(io.BytesIO(text.encode()), name=path.name)
        converted = powerio.emit(module, "matpower")
    except (powerio.PowerIOError, ValueError, TypeError) as error:
        raise CaseError(f"powerio cannot convert it: {' '.join(str(error).split())[:300]}") from None
    findings = dict.fromkeys(finding.message for finding in (*module.diagnostics, *converted.diagnostics))
    return converted.text or "", tuple(f"converting {path.name}: {finding}" for finding in findings)
