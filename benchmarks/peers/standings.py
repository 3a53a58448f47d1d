"""Comparing the answers and times of the analytic race."""

import math
import statistics

from contenders import TERRANE, Row
from results import markdown, megabytes
from system import Record, Runs

TOLERANCE = 1e-6


def same(a: Row, b: Row) -> bool:
    """Counts must be equal. A sum of floats depends on the order and the arithmetic."""
    return len(a) == len(b) and all(
        math.isclose(x, y, rel_tol=TOLERANCE)
        if isinstance(x, float) and isinstance(y, float)
        else x == y
        for x, y in zip(a, b, strict=True)
    )


def entries(records: list[Record], workload: str) -> dict[str, Runs]:
    return {record.system: record.runs[workload] for record in records if workload in record.runs}


def disagreements(records: list[Record], workload: str) -> list[str]:
    """The runs whose answers differ from the first."""
    answers = [
        (system, number, answer)
        for system, runs in entries(records, workload).items()
        for number, answer in enumerate(runs.answers, 1)
    ]
    return [
        f"{workload}: {system} gave {answer} in run {number},"
        f" but {answers[0][0]} gave {answers[0][2]}"
        for system, number, answer in answers
        if not same(answer, answers[0][2])
    ]


def seconds(value: float) -> str:
    return f"{value:.4f}" if value < 0.1 else f"{value:.3f}" if value < 10 else f"{value:.1f}"


def shown(answer: Row) -> str:
    return ", ".join(f"{v:.10g}" if isinstance(v, float) else str(v) for v in answer)


def details(records: list[Record], workloads: list[str], limit: float) -> str:
    rows = [["Work", "System", "First s", "Warm s", "Runs", "Peak MB", "Answer"]]
    for workload in workloads:
        for system, runs in entries(records, workload).items():
            times, answer = [f"> {limit:g}", ""], ""
            if runs.seconds:
                warm = seconds(runs.warm_seconds) if len(runs.seconds) > 1 else ""
                times, answer = [seconds(runs.seconds[0]), warm], shown(runs.answers[0])
            count, peak = str(len(runs.seconds)), megabytes(runs.peak_bytes)
            rows.append([workload, system, *times, count, peak, answer])
    return markdown(rows)


def storage(records: list[Record]) -> str:
    rows = [["System", "Loaded MB on disk", "Preparation s", "Prepared MB on disk"]]
    for r in records:
        loaded, prepared = megabytes(r.load_disk_bytes), megabytes(r.disk_bytes)
        rows.append([f"{r.system} {r.version}", loaded, f"{r.preparation_seconds:.1f}", prepared])
    return markdown(rows)


def against_best_peer(records: list[Record], workloads: list[str], limit: float) -> str:
    """A run that was stopped counts as the limit, which makes its ratios bounds."""
    rows, ratios, bounds = [["Work", "Terrane s", "Best peer", "Peer s", "Speed-up"]], [], set()

    def warm(runs: Runs) -> float:
        return runs.warm_seconds if runs.seconds else limit

    def time(runs: Runs) -> str:
        return seconds(runs.warm_seconds) if runs.seconds else f"> {limit:g}"

    def ratio(value: float, signs: set[str]) -> str:
        return "unknown" if len(signs) > 1 else f"{''.join(signs)}{value:.2f}x"

    for workload in workloads:
        peers = entries(records, workload)
        ours = peers.pop(TERRANE, None)
        if ours is None or not peers:
            continue
        peer, best = min(peers.items(), key=lambda entry: warm(entry[1]))
        signs = {sign for sign, runs in (("< ", ours), ("> ", best)) if not runs.seconds}
        bounds |= signs
        ratios.append(warm(best) / warm(ours))
        rows.append([workload, time(ours), peer, time(best), ratio(ratios[-1], signs)])
    if not ratios:
        return ""
    mean = ratio(statistics.geometric_mean(ratios), bounds)
    return markdown([*rows, ["Geometric mean", "", "", "", mean]])
