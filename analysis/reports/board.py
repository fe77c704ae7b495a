"""The page and the LaTeX of a benchmark."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from analysis.folders.board import DRIVERS, BoardTables
from analysis.folders.files import FolderError
from analysis.page import Plot, write_page
from analysis.reports.typesetting import escape, table, write_paper
from analysis.words import board as wording
from analysis.words import setting


def _score_tables(board: BoardTables) -> list[tuple[str, str, list[list[str]]]]:
    """Each with its label and its heading."""
    if not board.tasks_by(DRIVERS):
        return [("tasks", "Scores by task", wording.task_rows(board))]
    return [
        ("drivers", "Scores by family of drivers", wording.family_rows(board)),
        ("kinds", "Scores by kind of task", wording.kind_rows(board)),
    ]


def write_board_report(board: BoardTables, formats: Sequence[str] = ()) -> Path:
    failed = board.failed.reindex(columns=["controller", "task", "seed", "error"]).to_numpy().tolist()
    told = [[sentence] for sentence in wording.departures(board, board.controllers)]
    tuned = [[sentence] for sentence in wording.tuned_values(board, board.controllers)]
    tables = [
        ("The gap by task. The best of many laws on one task is partly luck", wording.gap_rows(board)),
        *((heading, rows) for _, heading, rows in _score_tables(board)),
        ("Scores by task", wording.task_rows(board) if board.tasks_by(DRIVERS) else []),
        ("Tuned values", [["With what a law stands on this board"], *tuned]),
        ("Failed runs", [["Controller", "Task", "Seed", "Cause"], *failed]),
        ("Departures", [["Where a law differs from its source"], *told]),
    ]
    page = {
        "title": wording.title(board),
        "conclusion": wording.conclusion(board),
        "warnings": wording.warnings(board),
        "findings": wording.findings(board),
        "lead": wording.standing_rows(board),
        "marked": board.about["asked"],
        "run_links": _run_links(board),
        "tables": [(heading, rows) for heading, rows in tables if len(rows) > 1],
        "method": wording.method(board),
    }
    return write_page(_folder(board), page, _plots(board), formats)


def _run_links(board: BoardTables) -> list[tuple[str, list[tuple[str, str]]]]:
    """For each controller that was asked for, and each task: the folders of its runs, by seed."""
    runs = board.runs.reindex(columns=["controller", "task", "seed", "folder"]).dropna()
    runs = runs[runs["controller"].isin(board.about["asked"])]
    links = []
    for (name, task), own in runs.groupby(["controller", "task"], sort=False):
        kept = own[[(_folder(board) / folder).is_dir() for folder in own["folder"]]]
        if len(kept):
            links.append((f"{name} on {task}", list(zip(kept["seed"], kept["folder"] + "/", strict=True))))
    return links


def write_board_latex(board: BoardTables) -> list[Path]:
    caption = "The percentage of the uncontrolled delay that is removed, ± half its 95% interval."
    tables = table(wording.standing_rows(board), f"The board. {caption}", "board")
    for label, heading, rows in _score_tables(board):
        tables += table(rows, f"{heading}. {caption} {wording.UNSUITED_NOTE}", label)
    sentences = [wording.method(board), *wording.tuned_values(board, board.controllers)]
    sentences += wording.departures(board, board.controllers)
    sentences += [f"Warning. {text}" for text in wording.warnings(board)]
    sentences += setting.provenance(board.folder)
    texts = {"board.tex": tables, "methods.tex": escape(" ".join(sentences)).replace("--", "-{}-") + "\n"}
    return write_paper(_folder(board), texts, _plots(board))


def _plots(board: BoardTables) -> Iterator[Plot]:
    from analysis.plots.board import standings

    if len(board.controllers) > 1:
        yield Plot("scores", "The overall scores, with 95% intervals.", standings(board))


def _folder(board: BoardTables) -> Path:
    if board.folder is None:
        raise FolderError("this board has no folder: pass `out` to bench")
    return board.folder
