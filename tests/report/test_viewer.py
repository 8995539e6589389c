"""The volume viewer, in a real browser where there is one."""

import numpy as np
import pytest
from helpers import in_browser, needs_browser

from pli_experiments.model.grid import Grid
from pli_experiments.report.gallery import Layer
from pli_experiments.report.page import Report, Section
from pli_experiments.report.viewer import add_volumes

# Moves the sliders onto the one bright voxel, and writes down what the page then shows.
DRIVER = """<script>
const sliders = [...document.querySelectorAll(".sliders input")];
const shown = () => ({
  labels: sliders.map((each) => each.previousSibling.textContent),
  value: document.querySelector("output").textContent,
  bright: [...document.querySelectorAll(".views canvas")].map((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const at = data.findIndex((value, n) => n % 4 === 0 && value > 150) / 4;
    return at < 0 ? null : [Math.floor(at / canvas.width), at % canvas.width];
  }),
});
const before = shown();
[6, 4, 0].forEach((at, axis) => {
  sliders[axis].value = at;
  sliders[axis].dispatchEvent(new Event("input"));
});
const after = shown();
const set = (field, value) => {
  field.value = value;
  field.dispatchEvent(new Event("input"));
  return document.querySelector(".views canvas").getContext("2d").getImageData(6, 1, 1, 1).data[0];
};
const upper = document.querySelectorAll(".scale input[type=number]")[1];
const colours = [set(upper, 4), set(document.querySelector("select"), "over: Under")];
const letters = document.querySelector(".scale b").textContent.length;
document.title = JSON.stringify([before, after, letters, colours]);
</script>"""


@needs_browser
def test_the_sliders_move_three_views_through_the_volume(tmp_path):
    grid, title = Grid((4, 6, 8), 2.0, 3.0, (10, 0, 0)), "</script><b>"
    image, section = np.zeros(grid.shape), Section("Images")
    image[0, 1, 6] = 0.8
    add_volumes(
        section,
        "views",
        "",
        grid,
        [Layer(title, image, (0, 1), "gray")],
        under=[Layer("Under", image, (0, 0.8), "gray")],
    )
    Report("Volume", [section], {}).write(tmp_path)
    before, after, letters, (rescaled, laid_over) = in_browser(tmp_path, DRIVER)
    assert before["bright"] == [None] * 3
    assert after["labels"] == ["x = 15 mm", "y = 3 mm", "z = -4.5 mm"]
    assert after["bright"] == [[1, 6], [3, 6], [3, 4]]
    assert float(after["value"]) == pytest.approx(0.8, abs=0.003)
    assert letters == len(title)
    assert rescaled == pytest.approx(255 * 0.8 / 4, abs=1)
    assert laid_over == pytest.approx(0.55 * rescaled + 0.45 * 255, abs=1)
