// The TPDM as a heat map, and the pairs that moved on a 10-20 head.
"use strict";

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function drawMatrix(svg, matrix, channels) {
  svg.setAttribute("viewBox", "-32 -32 234 234");
  if (!matrix) return svg.replaceChildren(shape("text", { y: 90, "font-size": 11 }, "MOPED is not watching"));
  const cell = 200 / matrix.length;
  const largest = Math.max(0.5, ...matrix.flatMap((row, i) => row.filter((_, j) => i !== j)));
  const font = { "font-size": Math.min(9, cell * 0.8), "dominant-baseline": "middle" };
  svg.replaceChildren(...matrix.flatMap((row, i) => [
    shape("text", { ...font, x: -2, y: (i + 0.5) * cell, "text-anchor": "end" }, channels[i]),
    shape("text", { ...font, transform: `translate(${(i + 0.5) * cell} -2) rotate(-90)` }, channels[i]),
    ...row.map((value, j) => shape("rect", { x: j * cell, y: i * cell, width: cell, height: cell, fill: theme.colour("left"), opacity: i === j ? 0 : value / largest })),
  ]));
}

function drawHead(svg, bed) {
  // A channel with no known place stands on a ring around the head.
  const places = bed.places.map((place, index) => {
    const angle = (2 * Math.PI * index) / bed.places.length;
    return place ? [place[0] * 92, -place[1] * 92] : [118 * Math.sin(angle), -118 * Math.cos(angle)];
  });
  const [before, after = []] = bed.tpdm;
  const moves = after.flatMap((row, i) => row.slice(0, i).map((value, j) => ({ i, j, by: value - before[i][j] })));
  const lines = moves.sort((a, b) => Math.abs(b.by) - Math.abs(a.by)).slice(0, 8).map(({ i, j, by }) =>
    shape("path", { d: `M${places[i]}L${places[j]}`, stroke: by > 0 ? "#d95f0e" : theme.colour("left"), "stroke-width": Math.min(8, 5 * Math.abs(by)), "stroke-dasharray": by > 0 ? "none" : "4 3" }));
  const involved = bed.alarms.flatMap((alarm) => alarm.channels);
  const dots = bed.channels.slice(0, 64).flatMap((name, index) => {
    const [x, y] = places[index], dark = involved.includes(name);
    return [
      shape("circle", { cx: x, cy: y, r: 11, fill: dark ? "#a3120a" : theme.colour(bed.quality[name] ? "stripe" : "panel"), stroke: theme.colour("muted") }),
      shape("text", { x, y: y + 3, "text-anchor": "middle", "font-size": name.length > 4 ? 5 : 8.5, fill: dark ? "#fff" : theme.colour("text") }, name),
    ];
  });
  const outline = { fill: "none", stroke: "#8794a0", "stroke-width": 1.5 };
  svg.replaceChildren(shape("circle", { ...outline, r: 106 }), shape("path", { ...outline, d: "M-12 -105L0 -122L12 -105" }), ...lines, ...dots);
}
