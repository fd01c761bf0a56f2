"""What a report needs from a finished folder, in bounded memory."""

import io
from collections import Counter
from typing import TYPE_CHECKING, Any

from fplab.sweeps import rows
from fplab.sweeps.folder import RESULTS, Folder

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 50_000
"""A report is drawn from the first trials of each grid point, as many as fit in this."""


def overview(folder: Folder) -> tuple["pd.DataFrame", list[tuple[str, str]]]:
    """Return the results to draw, and facts about all of them."""
    study, record = folder.study, folder.record
    kept = min(study.trials, max(1, MOST_ROWS // study.points))
    statuses: Counter[bytes] = Counter()
    sample = io.BytesIO()
    with (folder.path / RESULTS).open("rb") as stream:
        sample.write(stream.readline())
        for k, line in enumerate(stream):
            statuses[line[line.rindex(b",") + 1 : -1]] += 1
            if k % study.trials < kept:
                sample.write(line)
    sample.seek(0)
    counts = ", ".join(f"{count:,} {status.decode()}" for status, count in statuses.most_common())
    part = f"; this report shows the first {kept:,}, and {RESULTS} has all" * (kept < study.trials)
    facts = [
        ("data", _listed(record["study"]["data"])),
        ("parameters", _listed(record["study"]["parameters"])),
        ("trials", f"{study.trials:,}{part}"),
        ("seed", str(study.seed)),
        ("results", counts),
        ("versions", ", ".join(f"{name} {number}" for name, number in record["versions"].items())),
    ]
    return rows.frame(sample), [fact for fact in facts if fact[1]]


def _listed(keys: dict[str, Any]) -> str:
    return "; ".join(
        f"{key} = {', '.join(map(str, value)) if isinstance(value, list) else value}"
        for key, value in keys.items()
    )
