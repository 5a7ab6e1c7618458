"""Rows of scores on standard output: as a table, CSV or JSON."""

import csv
import io
from collections.abc import Sequence

from nlm_cli.cli.console import emit, emit_json, printable
from nlm_cli.core.errors import UsageError
from nlm_cli.evaluation.cells import HEADINGS, NUMBER_FORMATS, cells
from nlm_cli.evaluation.scores import Scores

FORMULA_STARTS = ("=", "+", "-", "@")


def _csv_line(values: Sequence[object]) -> str:
    def as_text(value: object) -> object:
        runs = isinstance(value, str) and (
            value.lstrip().startswith(FORMULA_STARTS) or value[:1] in ("\t", "\r")
        )
        return f"'{value}" if runs else value  # or a spreadsheet would run it

    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(map(as_text, values))
    return line.getvalue().removesuffix("\r\n")


class Printer:
    """CSV and JSON rows go out as they come; a table waits until its widths are known."""

    def __init__(
        self,
        columns: Sequence[str],
        fields: Sequence[str],
        as_json: bool,
        as_csv: bool,
        extra: Sequence[str] = (),
    ) -> None:
        """The `extra` columns come last, so that the others keep their places."""
        if as_json and as_csv:
            raise UsageError("choose --json or --csv, not both")
        self.columns, self.as_json, self.as_csv = [*columns, *extra], as_json, as_csv
        self.fields = [*fields, "count", "psnr_left_out", "ssim_left_out", *extra]
        self.rows: list[Scores] = []

    def widen(self, extra: Sequence[str]) -> None:
        """Adds the columns that it lacks, unless CSV's heading is already out."""
        if not (self.as_csv and self.rows):
            self.fields += [name for name in extra if name not in self.fields]
            self.columns += [name for name in extra if name not in self.columns]

    def add(self, row: Scores) -> None:
        if self.as_json:
            emit_json(row)
        elif row["type"] == "error":
            return
        elif self.as_csv:
            if not self.rows:
                emit(_csv_line(self.fields))
            emit(_csv_line([row.get(field) for field in self.fields]))
        self.rows.append(row)

    def finish(self) -> None:
        if self.as_json or self.as_csv or not self.rows:
            return
        lines = [[HEADINGS.get(key, key) for key in self.columns]]
        lines += [list(map(printable, cells(row, self.columns))) for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            parts = zip(self.columns, line, widths, strict=True)
            emit(
                "  ".join(
                    t.rjust(w) if key in NUMBER_FORMATS else t.ljust(w) for key, t, w in parts
                ).rstrip()
            )
