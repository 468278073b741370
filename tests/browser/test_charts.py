"""Every chart as Chromium draws it, on a blank page."""

import json

import pytest
from plotly.offline import get_plotlyjs

from core.presenting.charts.sketches import SERIES_HEIGHT, WIDTH
from tests.support.charts import CASES, figures, sketch, unitless_figures

_FAULTS = """
const within = (part, whole) => {
  const [a, b] = [part, whole].map((node) => node.getBoundingClientRect());
  return a.left >= b.left - 1 && a.right <= b.right + 1 && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
};
const added = (tag, parent, space = "1999/xhtml") =>
  parent.appendChild(document.createElementNS(`http://www.w3.org/${space}`, tag));
const cut = (place, parts) => [...place.querySelectorAll(parts)].filter((part) => !within(part, place))
  .map((part) => `cut: ${part.textContent}`);

window.chartFaults = async (figure) => {
  const place = added("div", document.body);
  place.style = "width: 480px; display: inline-block";
  await Plotly.newPlot(place, figure.data, figure.layout);
  const faults = cut(place, ".point, .xtitle, .ytitle, .xtick text, .ytick text");
  for (const name of "xy") {
    const ticks = [...place.querySelectorAll(`.${name}tick text`)].map((tick) => tick.textContent).filter(Boolean);
    if (new Set(ticks).size < ticks.length) faults.push(`repeated: ${ticks}`);
    const boxes = [...place.querySelectorAll(`.${name}tick text`)].map((tick) => tick.getBoundingClientRect());
    const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top + 3 < b.bottom && b.top + 3 < a.bottom;
    const axis = place._fullLayout[`${name}axis`];
    if (axis.type === "log" && boxes.slice(1).some((box, at) => overlap(box, boxes[at]))) faults.push("overlapping");
    for (const trace of place._fullData.filter((one) => one.mode?.includes("markers"))) {
      const room = trace.cliponaxis ? 4 : -0.5;
      const pixels = Array.from(trace[name], (value) => axis.d2p(value));
      if (pixels.some((at) => at < room || at > axis._length - room)) faults.push(`clipped: ${trace.name}`);
    }
  }
  return faults;
};

window.sketchFaults = ([shapes, width, height]) => {
  const place = added("svg", document.body, "2000/svg");
  place.style = `width: ${width}px; height: ${height}px; font: 12px sans-serif`;
  for (const { tag, text, title, ...attributes } of shapes) {
    const shape = added(tag, place, "2000/svg");
    Object.entries(attributes).forEach(([name, value]) => shape.setAttribute(name, value));
    shape.textContent = text;
  }
  return cut(place, "*");
};
"""


@pytest.mark.slow
def test_no_chart_repeats_a_tick_or_cuts_a_point(browser):
    page = browser.new_page()
    page.add_script_tag(content=get_plotlyjs())
    page.add_script_tag(content=_FAULTS)
    charts = {(name, case): figure for case in CASES for name, figure in figures(*case).items()} | unitless_figures()
    found = {name: page.evaluate("chartFaults", json.loads(figure.to_json())) for name, figure in charts.items()}
    found |= {case: page.evaluate("sketchFaults", [sketch(*case), WIDTH, SERIES_HEIGHT]) for case in CASES}
    assert {name: faults for name, faults in found.items() if faults} == {}
