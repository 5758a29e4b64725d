// Draws the tail pairwise dependence matrix (TPDM) as a heat map, and its most changed pairs on a 10-20 head map.
"use strict";

function svgElement(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function drawMatrix(svg, matrix, channels) {
  svg.setAttribute("viewBox", "-32 -32 234 234");
  if (!matrix) return svg.replaceChildren(svgElement("text", { y: 90, "font-size": 11 }, "MOPED is not watching"));
  const cell = 200 / matrix.length;
  const largest = Math.max(0.5, ...matrix.flatMap((row, i) => row.filter((_, j) => i !== j)));
  const font = { "font-size": Math.min(9, cell * 0.8), "dominant-baseline": "middle" };
  svg.replaceChildren(...matrix.flatMap((row, i) => [
    svgElement("text", { ...font, x: -2, y: (i + 0.5) * cell, "text-anchor": "end" }, channels[i]),
    svgElement("text", { ...font, transform: `translate(${(i + 0.5) * cell} -2) rotate(-90)` }, channels[i]),
    ...row.map((value, j) => svgElement("rect", { x: j * cell, y: i * cell, width: cell, height: cell, fill: theme.colour("left"), opacity: i === j ? 0 : value / largest })),
  ]));
}

function drawHead(svg, bed) {
  // A channel with no known position is drawn on a ring around the head.
  const places = bed.places.map((place, index) => {
    const angle = (2 * Math.PI * index) / bed.places.length;
    return place ? [place[0] * 92, -place[1] * 92] : [118 * Math.sin(angle), -118 * Math.cos(angle)];
  });
  const [before, after = []] = bed.tpdm;
  const changes = after.flatMap((row, i) => row.slice(0, i).map((value, j) => ({ i, j, change: value - before[i][j] })));
  const lines = changes.sort((a, b) => Math.abs(b.change) - Math.abs(a.change)).slice(0, 8).map(({ i, j, change }) =>
    svgElement("path", { d: `M${places[i]}L${places[j]}`, stroke: change > 0 ? "#d95f0e" : theme.colour("left"), "stroke-width": Math.min(8, 5 * Math.abs(change)), "stroke-dasharray": change > 0 ? "none" : "4 3" }));
  const involved = bed.alarms.flatMap((alarm) => alarm.channels);
  const dots = bed.channels.slice(0, 64).flatMap((name, index) => {
    const [x, y] = places[index], isInvolved = involved.includes(name);
    return [
      svgElement("circle", { cx: x, cy: y, r: 11, fill: isInvolved ? "#a3120a" : theme.colour(bed.quality[name] ? "stripe" : "panel"), stroke: theme.colour("muted") }),
      svgElement("text", { x, y: y + 3, "text-anchor": "middle", "font-size": name.length > 4 ? 5 : 8.5, fill: isInvolved ? "#fff" : theme.colour("text") }, name),
    ];
  });
  const outline = { fill: "none", stroke: "#8794a0", "stroke-width": 1.5 };
  svg.replaceChildren(svgElement("circle", { ...outline, r: 106 }), svgElement("path", { ...outline, d: "M-12 -105L0 -122L12 -105" }), ...lines, ...dots);
}
