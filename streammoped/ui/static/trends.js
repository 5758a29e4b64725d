// The trend display: one strip for the events, and one for each trend. Unknown values are hatched.
"use strict";

const STRIP_GAP = 7, EVENTS_HEIGHT = 30;
const BANDS = ["delta", "theta", "alpha", "beta"];
// The spectrogram's colours, from weak to strong. Their lightness rises evenly, so they can be read without telling hues apart.
const HEAT = [[18, 18, 72], [38, 70, 160], [24, 150, 165], [80, 190, 105], [185, 215, 55], [255, 228, 25]];

const linear = (low, high) => (value) => (value - low) / (high - low);
const logarithmic = (low, high) => (value) => Math.log(value / low) / Math.log(high / low);
// Linear to 10 µV and logarithmic to 100.
const aeegScale = (value) => (value < 10 ? value / 20 : 0.5 + Math.log10(value / 10) / 2);

// Returns the powers of ten between which nearly all of the values lie.
function decades(values) {
  const sorted = Float64Array.from(values.filter((value) => value > 0)).sort();
  const [low, high] = [0.01, 0.99].map((share) => Math.log10(sorted[Math.floor(share * sorted.length)] ?? 1));
  return [10 ** Math.floor(low), 10 ** Math.max(Math.ceil(high), Math.floor(low) + 1)];
}

function heat(level) {
  const place = ((level - 1) / 254) * (HEAT.length - 1), index = Math.min(Math.floor(place), HEAT.length - 2);
  return HEAT[index].map((part, channel) => part + (HEAT[index + 1][channel] - part) * (place - index));
}
const HEAT_LEVELS = Array.from({ length: 256 }, (_, level) => (level ? [...heat(level), 255] : [0, 0, 0, 0]));

// Returns the strips to draw. `declared` holds those of eeg/trends/definitions.py, which are simple lines.
function stripsOf({ series, sides, microvolts, strips: declared }) {
  if (!series.evidence) return [];
  const tall = sides.length === 1 ? 1.6 : 1, percent = (value) => `${100 * value}%`;
  const bySide = (name) => sides.map((side, index) => [series[name][index], side === "all" ? "ink" : side]);
  const title = (name, side) => (side === "all" ? name : `${name}, ${side}`);
  const strips = [];
  if (sides.length) {
    const [low, high] = decades(series.aeeg_high.flat()), powers = BANDS.map((band) => meanOfSides(series[band]));
    const range = decades(powers.flat());
    const lineStrip = (strip) => ({
      name: strip.title, note: strip.needs_microvolts && !microvolts ? "needs --unit" : strip.note, height: 32,
      scale: (strip.logarithmic ? logarithmic : linear)(...strip.limits), ticks: strip.ticks, format: strip.percent ? percent : undefined,
      lines: strip.by_side ? bySide(strip.name) : [[series[strip.name], "ink"]],
    });
    // Suppression is read together with the aEEG, so it lies directly under it. Asymmetry needs both sides.
    const underAeeg = declared.filter(({ name }) => name === "suppression");
    const others = declared.filter(({ name }) => name !== "suppression" && (name !== "asymmetry" || sides.length === 2));
    strips.push(
      ...sides.map((side, index) => ({ name: title("Spectrum", side), note: "Hz; 95% edge", height: 66 * tall, scale: linear(0.75, 30.25), ticks: [5, 15, 25], heatOf: index, lines: [[series.sef95[index], "edge"]] })),
      ...sides.map((side, index) => ({
        name: title("aEEG", side), note: microvolts ? "µV" : "unit unknown", height: 50 * tall,
        scale: microvolts ? aeegScale : logarithmic(low / 10, high), ticks: microvolts ? [5, 10, 25, 100] : [low, high],
        band: [series.aeeg_low[index], series.aeeg_high[index], side === "all" ? "ink" : side],
      })),
      ...underAeeg.map(lineStrip),
      { name: "Power", note: microvolts ? "µV²" : "unit unknown", keys: BANDS, height: 54 * tall, scale: logarithmic(...range), ticks: range, lines: powers.map((values, index) => [values, BANDS[index]]) },
      ...others.map(lineStrip),
    );
  }
  const share = Math.max(0.25, ...series.alarm_share) > 0.25 ? 1 : 0.25;
  return [
    ...strips,
    ...(sides.length ? [{ name: "In alarm", note: "of the last hour", height: 30, scale: linear(-share / 25, share), ticks: [0, share], format: percent, lines: [[series.alarm_share, "alarm"]] }] : []),
    { name: "Over threshold", keys: ["statistic", "evidence"], height: sides.length ? 32 : 120, scale: linear(-0.1, 3), ticks: [1], lines: [[series.statistic, "statistic"], [series.evidence, "evidence"]] },
  ];
}

function meanOfSides(sides) {
  return sides[0].map((_, column) => {
    const known = sides.map((side) => side[column]).filter((value) => value !== null);
    return known.length ? known.reduce((sum, value) => sum + value) / known.length : null;
  });
}

// Draws the trend display. A click calls `onPick` with its position, and with any alarm, warning or mark there.
class Trends extends Drawing {
  constructor(parent, onPick) {
    super(parent, "Trends");
    if (!onPick) return;
    this.canvas.classList.add("clickable");
    this.canvas.onclick = ({ offsetX }) => this.data && offsetX >= this.left && onPick(this.at(offsetX), this.eventNear(offsetX));
    this.canvas.onmousemove = ({ offsetX }) => {
      if (this.data) {
        const event = this.eventNear(offsetX);
        this.canvas.title = `${this.clock.fullText(this.at(offsetX))} ${event ? this.clock.message(event) : ""}`;
      }
    };
  }

  // A long event is picked only near its onset, so that a click further along it opens that moment.
  eventNear(x) {
    const isNear = (event) => {
      const [left, right] = [event.at, event.ended ?? event.at + (event.duration ?? 0)].map((at) => this.x(at));
      return x > left - 5 && x < Math.min(right, left + 10) + 5;
    };
    return [...this.data.spans.filter((span) => span.kind === "episode" && span.type === "alarm"), ...this.data.marks, ...this.data.spans].find(isNear);
  }

  point(at) {
    this.cursor = at;
    this.redraw();
  }

  draw(data) {
    const strips = stripsOf(data), bottom = strips.reduce((sum, strip) => sum + strip.height + STRIP_GAP, EVENTS_HEIGHT + 2);
    this.clock = new Clock(data.clock);
    this.begin(bottom + 22, 138, data.start, data.end);
    let top = EVENTS_HEIGHT + 2 + STRIP_GAP;
    for (const strip of strips) {
      this.drawStrip(strip, top, data);
      top += strip.height + STRIP_GAP;
    }
    this.drawEvents(data);
    for (const { at } of data.breaks) this.line(this.x(at), 0, this.x(at), bottom, "text");
    if (this.cursor >= data.start && this.cursor <= data.end) this.line(this.x(this.cursor), 0, this.x(this.cursor), bottom, "past", 2.5);
    this.timeAxis(this.clock, bottom);
  }

  drawEvents({ spans, marks, changes, held, now }) {
    this.text("Events", 0, 12, "left", "text", "600 12px");
    for (const at of changes) this.block(at, at, 21, 6, "muted", 1);
    for (const [since, until] of held) this.block(since, until, 28, 3, "kept");
    const order = (span) => (span.type === "warning" ? 0 : span.kind === "technical" ? 1 : 2);
    for (const span of [...spans].sort((a, b) => order(a) - order(b))) {
      const [top, height, colour] = [[14, 6, "warning"], [4, 6, "technical"], [0, 13, "alarm"]][order(span)];
      this.block(span.at, span.ended ?? now, top, height, colour, 3);
    }
    for (const mark of marks) this.text(mark.label === "seizure" ? "S" : "A", Math.min(this.x(mark.at), this.right - 4), 21, "left", "mark", "800 13px");
  }

  drawStrip(strip, top, data) {
    const y = (value) => top + strip.height * (1 - Math.min(Math.max(strip.scale(value), 0), 1));
    this.drawLabel(strip, top, y);
    this.clipped(top, strip.height, () => {
      this.block(this.start, this.end, top, strip.height, "blank");
      this.hatch(top, strip.height);
      const columns = strip.band ?? strip.lines.map(([values]) => values);
      data.at.forEach((at, column) => {
        if (columns.some((values) => Number.isFinite(values[column]))) this.block(at, at + data.step + (this.at(1) - this.at(0)) / 2, top, strip.height, "strip", 1);
      });
      if (strip.heatOf === undefined) for (const tick of strip.ticks) this.line(this.left, y(tick), this.right, y(tick));
      else this.drawHeat(data, strip.heatOf, top, strip.height);
      if (strip.band) this.drawBand(data, strip.band, y);
      for (const [values, colour] of strip.lines ?? []) this.drawLine(data, values, colour, y);
    });
  }

  drawLabel(strip, top, y) {
    this.text(strip.name, 0, top + 7, "left", "text", "600 12px");
    let [x, line] = [0, top + 21];
    if (strip.note) this.text(strip.note, 0, line);
    if (strip.note && strip.keys) line += 15;
    for (const key of strip.keys ?? []) {
      const word = BANDS.includes(key) ? "δθαβ"[BANDS.indexOf(key)] : key;
      this.text(word, x, line, "left", key, word === key ? "11px" : "700 14px");
      x += this.pen.measureText(word).width + 7;
    }
    const format = strip.format ?? ((value) => (value >= 1e5 || (value && value < 0.01) ? value.toExponential(0) : String(value)));
    for (const tick of strip.ticks) this.text(format(tick), this.left - 4, Math.min(Math.max(y(tick), top + 4), top + strip.height - 4), "right", "muted", "10px");
  }

  hatch(top, height) {
    for (let x = this.left - height; x < this.right; x += 9) this.line(x, top + height, x + height, top, "hatch");
  }

  drawHeat({ spectrogram, at, step }, side, top, height) {
    const bins = spectrogram.frequencies.length, levels = bytesOf(spectrogram.values).subarray(side * at.length * bins);
    const image = new ImageData(at.length, bins);
    for (let index = 0; index < at.length * bins; index++) {
      image.data.set(HEAT_LEVELS[levels[index]], 4 * ((bins - 1 - (index % bins)) * at.length + Math.floor(index / bins)));
    }
    const picture = Object.assign(document.createElement("canvas"), { width: at.length, height: bins });
    picture.getContext("2d").putImageData(image, 0, 0);
    this.pen.imageSmoothingEnabled = this.x(step) - this.x(0) < 1;
    for (let first = 0, next = 1; next <= at.length; next++) {
      if (at[next] - at[next - 1] < 1.5 * step) continue;
      const [left, right] = [this.x(at[first]), this.x(at[next - 1] + step)];
      this.pen.drawImage(picture, first, 0, next - first, bins, left, top, right - left, height);
      first = next;
    }
  }

  drawBand({ at, step }, [lows, highs, colour], y) {
    at.forEach((place, column) => {
      if (highs[column] !== null) this.block(place, place + step + (this.at(1) - this.at(0)) / 2, y(highs[column]), Math.max(y(lows[column]) - y(highs[column]), 1.5), colour, 1);
    });
  }

  drawLine({ at, step }, values, colour, y) {
    const pen = this.pen;
    Object.assign(pen, { strokeStyle: theme.colour(colour), lineWidth: colour === "edge" ? 0.8 : 1.2, lineJoin: "round", lineCap: "round" });
    pen.beginPath();
    values.forEach((value, column) => {
      if (value === null) return;
      const x = this.x(at[column] + step / 2);
      if (!column || values[column - 1] === null || at[column] - at[column - 1] > 1.5 * step) pen.moveTo(x - 0.5, y(value));
      pen.lineTo(x, y(value));
    });
    pen.stroke();
  }
}

// Returns the legend for the colours of the events' strip and of the spectrogram.
function trendsKey({ spectrogram, microvolts, held, marks }) {
  const keys = [["alarm", "alarm"], ["technical", "technical"], ["warning", "warning"], ["muted", "change point"], ...(marks.length ? [["mark", "marked: S seizure, A artefact"]] : []), ...(held.length ? [["kept", "signal kept"]] : []), ["blank", "bad signal, or not known"]];
  if (spectrogram) keys.push(["heat", `${spectrogram.range.join(" to ")} dB${microvolts ? " of 1 µV²/Hz" : ", unit unknown"}`]);
  return keys.map(([name, words]) => element("span", "", element("i", `key-${name}`), words));
}
