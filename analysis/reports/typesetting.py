"""Text, tables and a whole paper in LaTeX."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from analysis.folders import keeping, manifest
from analysis.folders.files import FolderError
from analysis.page import FIGURES, Plot, save_figure

MARK = "% Written by lanebridge.\n"
ORDER = ("methods.tex", "comparison.tex", "board.tex", "figures.tex", "metrics.tex")
_SPECIAL = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\textquotedbl{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{
        "−": "$-$",
        "–": "--",
        "·": r"$\cdot$",
        "±": r"$\pm$",
        "×": r"$\times$",
        "’": "'",
        "“": "``",
        "”": "''",
        "\n": " ",
    },
}


def escape(text: object) -> str:
    """Text that pdfLaTeX sets as it stands. A letter that it has no glyph for is spelt by its code."""

    def one(sign: str) -> str:
        known = " " <= sign <= "~" or ("À" <= sign <= "ÿ" and sign.isalpha())
        return _SPECIAL.get(sign) or (sign if known else f"U+{ord(sign):04X}")

    return "".join(map(one, unicodedata.normalize("NFC", str(text))))


def table(rows: Sequence[Sequence[object]], caption: str, label: str, wide: bool = True) -> str:
    """With booktabs. It shrinks to the page if it has to."""

    def line(row: Sequence[object]) -> str:
        cells = [r"\\".join(map(escape, str(cell).split("\n"))) for cell in row]
        return (
            " & ".join(rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{c}\end{{tabular}}" if r"\\" in c else c for c in cells)
            + r" \\"
        )

    kind = "table*" if wide else "table"
    return "\n".join(
        [
            rf"\begin{{{kind}}}\centering\small",
            rf"\caption{{{escape(caption)}}}\label{{tab:{label}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}",
            *(r"\toprule", line(rows[0]), r"\midrule", *map(line, rows[1:]), r"\bottomrule"),
            r"\end{tabular}}",
            rf"\end{{{kind}}}",
            "",
        ]
    )


def write_paper(folder: Path, texts: dict[str, str], plots: Iterable[Plot]) -> list[Path]:
    """`texts` are by file name. `plots` are drawn only as they are asked for, at the width of a column."""
    from analysis.plots.style import column_width

    for path in (folder / name for name in [*texts, "figures.tex", "paper.tex"]):
        if path.exists() and not path.read_bytes().startswith(MARK.encode().strip()):
            raise FolderError(f"{path}: was not written by lanebridge, so it stays; move it away")
    figures = {}
    with column_width():
        for plot in plots:
            figures[name := f"{FIGURES}/{plot.name}-column.pdf"] = re.sub(r" ◀.*", "", plot.caption)
            save_figure(plot.figure, folder / name, dpi=400)
    texts["figures.tex"] = "".join(
        rf"\begin{{figure}}\centering\includegraphics[width=\columnwidth,height=0.85\textheight,keepaspectratio]{{{name}}}"
        f"\n\\caption{{{escape(caption)}}}\\end{{figure}}\n"
        for name, caption in figures.items()
    )
    inputs = (f"\\input{{{name}}}\n" for name in sorted(texts, key=ORDER.index))
    body = "".join(inputs).replace("\\input{metrics", "\\clearpage\n\\input{metrics")
    head = "\\documentclass[twocolumn]{article}\n\\usepackage[T1]{fontenc}\n\\usepackage{booktabs,graphicx}\n"
    texts = {"paper.tex": f"{head}\\begin{{document}}\n{body}\\end{{document}}\n", **texts}
    for name, text in texts.items():
        keeping.write(folder / name, MARK + text)
    manifest.note(folder, [*texts, *figures])
    return [folder / name for name in [*texts, *figures]]
