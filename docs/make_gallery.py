"""Draws the pictures of the gallery, and writes its page: `python docs/make_gallery.py`."""

import io
import re
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import mse

DOCS = Path(__file__).parent

INTRODUCTION = """\
# Gallery

Every plot returns a matplotlib `Figure` and changes no global setting. Save it with
`figure.savefig("name.png")`, or as `.svg` or `.pdf`. `plot_tradeoff`, `plot_table` and `plot_worms`
also draw into axes of your own, given as `ax=`.

An MP has one colour in every plot and in the report, also in a selection such as
`result.sel(mp=["AvC", "DCAC"])`; the ten colours repeat. A † marks an MP with failed updates.
Figures grow with the number of MPs. A sweep is combined by its weights; select one scenario with
`result.sel(scenario=...)`. [Metrics](metrics.md) defines the numbers.

The candidates set the range of an axis. A benchmark such as `NFref` that lies far from them is
drawn at the edge, in a trade-off with its values, and its projections may leave their panel.

With several stocks a plot has a panel, row or column for each; `stock=` draws one. Where a model
states Blim or Btrigger, spawning biomass is drawn in weight, with their lines.

`python docs/make_gallery.py` makes this page from these runs:
"""

RUN = """\
import mse
import performance

om = mse.load_om("example")
history = mse.simulate(om, nsim=200)
result = mse.project(history, ["AvC", "DCAC", "Itarget1", "curE", "matlenlim"])
mixed = mse.run(mse.load_om("mixed_fishery"), ["AvC", "DCAC", "Itarget1", "curE"], nsim=48)"""

# The name of each picture: its heading, the call that draws it, and how to read it.
PICTURES = {
    "tradeoff": (
        "Trade-off",
        'plot_tradeoff(result, "P50", "Yield", limits={"P50": 0.8})',
        "The dashed line joins the MPs that no other beats on both metrics. `zoom=False` starts\n"
        "the axes at 0, and `intervals=False` leaves out the crosses.",
    ),
    "tradeoffs": (
        "Several trade-offs",
        'plot_tradeoffs(result, "Tplot3")',
        'Give an openMSE preset, or pairs such as `[("PGK", "Yield"), ("Risk3", "AAV")]`.',
    ),
    "table": (
        "Shaded table",
        'plot_table(result, "PGK,LTY,Yield,AAV", limits={"Risk1": 0.05})',
        "A probability is shaded from 0 to 1, and any other metric from 0 to its largest value.",
    ),
    "projections": (
        "Projections",
        "plot_projections(result)",
        'The history is grey. Name any series to draw others: `variables=["tac", "effort"]`.\n'
        "With more than 15 MPs the default is spawning biomass alone.",
    ),
    "kobe": (
        "Kobe plot",
        "plot_kobe(result)",
        "`year=` chooses another year than the last. The percentages count every simulation.",
    ),
    "kobe-time": (
        "Kobe through time",
        "plot_kobe_time(result)",
        "The share of simulations in each quadrant, year by year.",
    ),
    "worms": (
        "Worm plot",
        'plot_worms(result, "P50")',
        "It takes any probability that has a value in each year. The best MP is on top.",
    ),
    "boxes": (
        "Box plots",
        "plot_boxes(result)",
        "What a mean hides: how the score differs between simulations. For a probability, a\n"
        "simulation's score is the share of its years that pass.",
    ),
    "radar": (
        "Radar",
        'plot_radar(result, "P50,PNOF,LTY,Yield,AAV")',
        "More than six MPs get a small radar each.",
    ),
    "convergence": (
        "Convergence",
        "plot_convergence(result)",
        "Lines that still cross at the right are MPs whose order is not settled.",
    ),
    "information": (
        "Value of information",
        'plot_information(result.sel(mp=["AvC", "DCAC"]))',
        "Each MP's strongest parameters. With more than five MPs, or a sweep, it is a table of\n"
        "scores.",
    ),
    "model": (
        "The operating model",
        "plot_operating_model(history)",
        "It takes a history or a result, so a model can be checked before any MP is run.",
    ),
    "stocks": (
        "One stock against another",
        'plot_tradeoff(mixed, "Risk1[snapper]", "Yield[hake]")',
        "What protecting the snapper costs in hake. A metric can also name a fleet, as in\n"
        "`Yield[hake][fleet=trawl]`.",
    ),
    "fleet-catch": (
        "Catch by fleet",
        "plot_fleet_catch(mixed)",
        "Means, so that the fleets add up to the stock's catch.",
    ),
    "stopping": (
        "What stopped each fleet",
        "plot_stopping(mixed)",
        "The share of simulations in which each stock's quota set the fleet's effort. One that\n"
        "does so often is a choke species.",
    ),
}


def save_small(figure: Figure, path: Path) -> None:
    """A PNG with a palette, which is a third of the size."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=100)
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main() -> None:
    names: dict = {}
    exec(RUN, names)
    parts = [INTRODUCTION, f"```python\n{RUN}\n```\n"]
    (DOCS / "images").mkdir(exist_ok=True)
    for name, (heading, call, reading) in PICTURES.items():
        code, image = f"figure = performance.{call}", f"images/gallery-{name}.png"
        exec(code, names)
        save_small(names["figure"], DOCS / image)
        parts.append(f"## {heading}\n\n```python\n{code}\n```\n\n{reading}\n")
        parts.append(f"![{heading}]({image})\n")
    (DOCS / "gallery.md").write_text("\n".join(parts), encoding="utf-8")
    draw_readme()
    draw_monitoring()
    draw_mixed_fisheries()


def draw_readme() -> None:
    """The picture of the README's example."""
    example = (DOCS.parent / "README.md").read_text(encoding="utf-8").split("```python\n")[1]
    names: dict = {}
    exec(example.partition("performance.plot_")[0], names)
    figure = names["performance"].plot_tradeoff(names["result"], "P50", "LTY")
    save_small(figure, DOCS / "images" / "readme-tradeoff.png")


def draw_monitoring() -> None:
    """The chart of intervals, for the run and the data of its page."""
    result = mse.run(mse.load_om("example"), ["Itarget1"], nsim=500, keep="data")
    figure = mse.monitor(result, "example_2029", tail={"catch": "both"}).plot()
    save_small(figure, DOCS / "images" / "monitoring.png")


def draw_mixed_fisheries() -> None:
    """Each picture of that page, from the example just above it."""
    page, names = (DOCS / "mixed-fisheries.md").read_text(encoding="utf-8"), {}
    for code, image in re.findall(
        r"```python\n(.*?)```\n(?:\n!\[.*?\]\((.*?)\))?", page, re.DOTALL
    ):
        exec(code, names)
        if image:
            save_small(names["figure"], DOCS / image)


if __name__ == "__main__":
    main()
