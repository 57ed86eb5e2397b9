"""How long each calculator takes to answer a move of its opening slider, picture included."""

import ipywidgets

import mi_howmany as mh
from benchmarks.timing import seconds
from tools.tables import markdown

CALCULATORS = ["rule", "pilot", "rubin", "reimputation", "omega"]


def redraw(name: str) -> float:
    controls = getattr(mh.widgets, name)().controls.values()
    slider = next(c for c in controls if isinstance(c, ipywidgets.IntSlider | ipywidgets.FloatSlider))

    def move() -> None:
        slider.value += slider.step

    return seconds(move, repeats=9)


if __name__ == "__main__":
    print(markdown(CALCULATORS, [[f"{redraw(name):.2f} s" for name in CALCULATORS]]))
