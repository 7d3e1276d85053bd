"""The runs as people read them: a table for the terminal, and a page with links to each run."""

from html import escape
from pathlib import Path

from .files import write_whole
from .grid import Row, Sweep
from .scoring import TRUTH_METRICS, WITHHELD

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2530; max-width: 1240px; margin: 0 auto; padding: 12px 24px; }
table { border-collapse: collapse; width: 100%; font-size: 14px; }
th, td { text-align: left; vertical-align: top; padding: 4px 12px 4px 0; border-top: 1px solid #e1e5ea; }
.notes td { border: 0; padding: 0 0 6px 24px; font-size: 13px; color: #5a6573; overflow-wrap: anywhere; }
.notes p { margin: 2px 0; }
.failed, .untrusted { background: #fbeceb; }
img { max-width: 100%; }
"""
LEGEND = (
    "The withheld error is the RMS error at measurements that the run hid from itself, outliers included. "
    "A run with the status ok may still have failed checks: those are doubts, and its warnings explain them. "
    "To get the report of a run that the audit refused, add --keep-untrusted."
)


def length_text(metres: float | None) -> str:
    return "-" if metres is None else f"{1000 * metres:.3g} mm" if metres < 0.9995 else f"{metres:.2f} m"


def cells_of(sweep: Sweep, jobs: list[Row]) -> list[list[str]]:
    """The header, and a row for each job."""
    names = dict(zip(map(str, sweep.datasets), sweep.dataset_names(), strict=True))
    errors = {"withheld error": WITHHELD}
    if any(TRUTH_METRICS[0] in job["outcome"] for job in jobs):
        errors["error from truth"] = TRUTH_METRICS[0]
    rows = [["dataset", *sweep.grid, "status", *errors, "warnings", "seconds", "failed checks"]]
    for job in jobs:
        outcome = job["outcome"]
        rows.append(
            [
                names[job["dataset"]],
                *job["point"].values(),
                outcome["status"],
                *(length_text(outcome.get(key)) for key in errors.values()),
                str(outcome.get("warnings", "-")),
                f"{outcome['seconds']:.1f}" if "seconds" in outcome else "-",
                outcome.get("failed_checks") or "-",
            ]
        )
    return rows


def table_text(sweep: Sweep, jobs: list[Row]) -> str:
    rows = cells_of(sweep, jobs)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def link_to(job: Row) -> str:
    folder = Path(job["folder"])
    for name in ("report.html", "summary.json"):
        if (folder / name).exists():
            return f'<a href="runs/{folder.name}/{name}">{name}</a>'
    return ""


def rows_html(job: Row, cells: list[str]) -> str:
    """The job's row, and below it why it failed and what it warned of."""
    outcome = job["outcome"]
    row = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
    notes = f"<p>{escape(outcome['reason'])}</p>" if outcome.get("reason") else ""
    if warnings := "".join(f"<p>{escape(text)}</p>" for text in outcome.get("warning_texts", [])):
        notes += f"<details><summary>warnings</summary>{warnings}</details>"
    below = f'<tr class="notes"><td colspan="{len(cells) + 1}">{notes}</td></tr>' if notes else ""
    return f'<tr class="{outcome["status"]}">{row}<td>{link_to(job)}</td></tr>{below}\n'


def write_page(path: Path, sweep: Sweep, jobs: list[Row], verdict: str) -> None:
    head, *rows = cells_of(sweep, jobs)
    plot = '<img src="plot.png" alt="The error of each setting">' if sweep.grid else ""
    page = f"""<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>imu-batch sweep</title><style>{STYLE}</style></head>
<body>
<h1>imu-batch sweep</h1>
<p><strong>{escape(verdict)}</strong></p>
{plot}
<table>
<tr>{"".join(f"<th>{escape(cell)}</th>" for cell in head)}<th></th></tr>
{"".join(map(rows_html, jobs, rows))}</table>
<p>{LEGEND} <a href="results.csv">results.csv</a> has all figures.</p>
</body>
</html>
"""
    write_whole(path, page.encode(errors="replace"))
