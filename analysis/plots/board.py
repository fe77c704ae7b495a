"""The benchmark's overall scores."""

from matplotlib.figure import Figure

from analysis.folders.board import BoardTables
from analysis.measures.scores import BASELINE
from analysis.plots.style import colour, legend, marker, name_rows, panels, styled

KINDS = {"published": "A published law", "ours": "A rule of lanebridge", "yours": "Yours"}


@styled
def standings(board: BoardTables) -> Figure:
    names = [name for name in board.controllers if name != BASELINE]
    figure, ((ax,),) = panels(1)
    for row, name in enumerate(names):
        score = board.score(name)
        source = board.about["sources"][name]
        k = list(KINDS).index(source)
        look = {"color": colour(k), "marker": marker(k), "ms": 4, "capsize": 2, "ls": "", "label": KINDS[source]}
        ax.errorbar(100 * score.value, row, xerr=100 * (score.interval()[1] - score.value), **look)
    ax.axvline(0, color="k", lw=0.8)
    ax.set_xlabel("Delay removed (%)")
    name_rows(ax, [f"{name} (assumes shorter gaps)" if board.shortens_gaps(name) else name for name in names])
    legend(figure, ax)
    return figure
