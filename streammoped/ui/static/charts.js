// The chart of a detector's statistic, divided by its threshold.
"use strict";

// Adds a chart to `parent`, and returns a function that draws [times, ratios] in it between two times.
// Each of the `spans`, [start, end, colour], is shaded.
function statisticChart(parent, name, withTimes, spans = []) {
  const label = element("div", "label", name);
  const box = element("div", "", label);
  parent.append(box);
  const colour = (name) => () => theme.colour(name);
  const axis = { stroke: colour("muted"), grid: { stroke: colour("grid"), width: 1 }, ticks: { stroke: colour("grid"), width: 1 } };
  const shade = (plot) => {
    for (const [start, end, name] of spans) {
      plot.ctx.fillStyle = theme.colour(name);
      const [left, right] = [start, end].map((time) => plot.valToPos(time, "x", true));
      plot.ctx.fillRect(left, plot.bbox.top, Math.max(right - left, 2), plot.bbox.height);
    }
  };
  let clock = new Clock({ anchors: [] }), step = 1;
  const splits = (plot, _, min, max) => {
    const ticks = clock.ticks(min, max, plot.width / 100);
    step = ticks.step;
    return ticks.places;
  };
  const height = withTimes ? 88 : 62;
  const plot = new uPlot({
    width: box.clientWidth || 600,
    height,
    legend: { show: false },
    cursor: { show: false },
    hooks: { drawClear: [shade] },
    padding: [6, 24, withTimes ? 0 : 6, 0],
    scales: { x: { time: false, auto: false }, y: { range: (_, low, high) => [0, Math.max(2, high)] } },
    axes: [
      { ...axis, show: withTimes, size: 30, splits, values: (_, places) => places.map((at) => clock.text(at, step)) },
      { ...axis, size: 42, space: 20 },
    ],
    series: [
      {},
      { stroke: colour("ink"), width: 1.5, fill: colour("ink-fill"), points: { show: false } },
      { stroke: colour("text"), dash: [5, 4], points: { show: false } },
    ],
  }, [[], [], []], box);
  new ResizeObserver(() => plot.setSize({ width: box.clientWidth, height })).observe(box);
  theme.listeners.push(() => box.isConnected && plot.redraw(true, true));
  return ([times, ratios], min, max, newClock, note) => {
    clock = newClock;
    label.textContent = (name === "evidence" ? "alarm evidence" : name) + (note ? `: ${note}` : "");
    plot.setData([times, ratios, times.map(() => 1)], false);
    plot.setScale("x", { min, max });
  };
}
