// Shared by the screen and the report. Names and messages enter the page as text, never as markup.
"use strict";

const INK = "#1f4e79";
const ALARM_SHADE = "rgba(163, 18, 10, 0.14)", WARNING_SHADE = "rgba(0, 120, 215, 0.22)";
const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

function eventRow(event) {
  const cells = [`${event.detected_at.toFixed(2)} s`, event.type, event.message];
  return element("tr", event.type === "alarm" ? "important" : "", ...cells.map((text) => element("td", "", text)));
}

// A chart that follows its parent's width, and shades `spans` of time: [start, end, colour].
function chart(parent, options, spans = []) {
  const shade = (plot) => {
    for (const [start, end, colour = ALARM_SHADE] of spans) {
      plot.ctx.fillStyle = colour;
      const [left, right] = [start, end].map((time) => plot.valToPos(time, "x", true));
      plot.ctx.fillRect(left, plot.bbox.top, Math.max(right - left, 2), plot.bbox.height);
    }
  };
  const fixed = { width: parent.clientWidth || 600, legend: { show: false }, cursor: { show: false } };
  const plot = new uPlot({ ...fixed, ...options, hooks: { drawClear: [shade] } }, options.series.map(() => []), parent);
  new ResizeObserver(() => plot.setSize({ width: parent.clientWidth, height: options.height })).observe(parent);
  return plot;
}

function traceChart(parent, channels, spans) {
  const names = channels.slice(0, 64);
  if (names.length < channels.length) parent.append(`The first ${names.length} of ${channels.length} channels`);
  const labels = { splits: () => names.map((_, row) => -row), values: () => names.map((name) => name.slice(0, 16)) };
  return chart(parent, {
    height: Math.max(420, 15 * names.length),
    scales: { x: { time: false }, y: { range: [-names.length, 1] } },
    axes: [{ size: 30 }, { ...labels, size: 24 + 7 * Math.min(16, Math.max(...names.map((name) => name.length))), grid: { show: false } }],
    series: [{}, ...names.map(() => ({ stroke: INK, width: 1, points: { show: false } }))],
  }, spans);
}

// Returns a function that draws [times, ratios] between two times.
function statisticChart(parent, name, withTimes, spans) {
  const label = element("div", "label", name);
  const box = element("div", "", label);
  parent.append(box);
  const plot = chart(box, {
    height: withTimes ? 88 : 62,
    padding: [6, 16, withTimes ? 0 : 6, 0],
    scales: { x: { time: false, auto: false }, y: { range: (_, low, high) => [0, Math.max(2, high)] } },
    axes: [{ show: withTimes, size: 30 }, { size: 42, space: 20 }],
    series: [{}, { stroke: INK, width: 1.5, fill: "rgba(31, 78, 121, 0.12)", points: { show: false } }, { stroke: "#000", dash: [5, 4], points: { show: false } }],
  }, spans);
  return ([times, ratios], min, max, note) => {
    label.textContent = (name === "evidence" ? "alarm evidence" : name) + (note ? `: ${note}` : "");
    plot.setData([times, ratios, times.map(() => 1)], false);
    plot.setScale("x", { min, max });
  };
}
