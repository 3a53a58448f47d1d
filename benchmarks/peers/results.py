"""Comparing and printing what was measured."""

import statistics
from dataclasses import dataclass

from contenders import TERRANE, Measurement, Row


@dataclass(frozen=True)
class Result:
    workload: str
    system: str
    form: str
    measurement: Measurement

    @property
    def warm_seconds(self) -> float:
        return statistics.median(self.measurement.seconds[1:])


def brief(answer: list[Row]) -> str:
    return ", ".join(map(str, answer[0])) if len(answer) == 1 else f"{len(answer)} rows"


def megabytes(size: int | None) -> str:
    return "" if size is None else f"{size / 1e6:.0f}"


def table(results: list[Result]) -> str:
    """One workload's results in Markdown. The speed-up is over the best peer's warm time."""
    best_peer = min(result.warm_seconds for result in results if result.system != TERRANE)
    header = ["Load s", "Load MB", "First s", "Warm s", "Query MB", "Speed-up", "Answer"]
    rows = [[results[0].workload, *header]]
    for result in results:
        measured = result.measurement
        name = f"{result.system} {measured.version}, {result.form}"
        load = [f"{measured.load.seconds:.2f}", megabytes(measured.load.peak_bytes)]
        times = [f"{measured.seconds[0]:.3f}", f"{result.warm_seconds:.3f}"]
        speed_up, answer = f"{best_peer / result.warm_seconds:.2f}x", brief(measured.answers[0])
        rows.append([name, *load, *times, megabytes(measured.peak_bytes), speed_up, answer])
    return markdown(rows)


def markdown(rows: list[list[str]]) -> str:
    """A table under its first row, with all columns but the first aligned to the right."""
    first, *others = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * first, *("-" * (width - 1) + ":" for width in others)], *rows[1:]]
    lines = [[row[0].ljust(first), *map(str.rjust, row[1:], others)] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
