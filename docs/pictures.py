"""Draw the manual's pictures: python docs/pictures.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pandas_pips

GREY, BLUE, ORANGE = "#c4c8cc", "#1f5fa8", "#d9730d"


def save(figure, name):
    path = Path(__file__).parent / "pictures" / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110, metadata={"Software": None})


def spread():
    frame = pd.DataFrame(np.random.default_rng(1).random((2500, 2)), columns=["east", "north"])
    figure, both = plt.subplots(1, 2, figsize=(7.6, 4.2), layout="constrained")
    methods = {"srs": {}, "local_pivotal": {"spread": ["east", "north"]}}
    for axes, (method, options) in zip(both, methods.items(), strict=True):
        sample = frame.pips.select(n=100, method=method, random_state=1, **options)
        axes.scatter("east", "north", 2, GREY, data=frame)
        axes.scatter("east", "north", 22, BLUE, data=sample)
        axes.set(title=method, xticks=[], yticks=[], aspect=1)
    save(figure, "spread")


def waves():
    frame = pandas_pips.datasets.counties().query("stratum == 'IN'")
    design = {"unit": "id", "keep": "all"}
    master = frame.pips.select("pop", 5, random_state=1, **design)
    census = frame.eval("pop = pop * (1.5 * metro + 0.9 * ~metro)")
    cells = []
    for wave in range(1, 19):
        if wave == 10:
            master = census.pips.select("pop", 8, overlap_with=master, random_state=2, **design)
        elif wave > 1:
            master = master.pips.rotate(1, refill=True)
        cells.append(master.query("selected")[["county"]].assign(wave=wave))
    cells = pd.concat(cells)
    row, names = cells["county"].str.title().factorize()
    kept = (cells["wave"] >= 10) & cells["county"].isin(cells.query("wave == 9")["county"])
    figure, axes = plt.subplots(figsize=(7.6, 4.2), layout="constrained")
    axes.barh(row, 1, 0.7, cells["wave"] - 0.5, color=np.where(kept, ORANGE, BLUE))
    axes.axvline(9.5, color="black", linewidth=0.8)
    note = "At wave 10, new sizes and n = 8 in place of 5.\nOrange units were in wave 9."
    axes.text(9.3, len(names) - 0.5, note, ha="right", fontsize=9)
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set(xlabel="Wave", xticks=range(1, 19), xlim=(0.5, 18.5), ylim=(len(names), -1))
    axes.set_title("Counties of Indiana in a rotating sample: every wave is exactly πPS")
    axes.spines[["top", "right"]].set_visible(False)
    save(figure, "waves")


if __name__ == "__main__":
    spread()
    waves()
