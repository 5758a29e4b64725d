// Draws a page of signal by EEG conventions: negative up, left and right grouped, with a scale bar and clock time.
"use strict";

const MISSING = -32768; // The 16-bit code for a missing value.
const GAINS = [1, 1.5, 2, 3, 5, 7];

// A gain is an index into the round distances between two traces: 0 means 1, 1 means 1.5, 6 means 10, and so on.
const spacingOf = (gain) => GAINS[((gain % 6) + 6) % 6] * 10 ** Math.floor(gain / 6);
const gainFor = (spacing) => Math.round(6 * Math.log10(spacing));

// Decodes a page that `pack` in review/pages.py has encoded.
function unpack(page) {
  const digits = new Int16Array(bytesOf(page.values).buffer), count = digits.length / page.channels.length;
  return {
    ...page,
    times: Float64Array.from({ length: count }, (_, index) => page.start + index * page.step),
    values: page.channels.map((_, row) =>
      Float64Array.from(digits.subarray(row * count, (row + 1) * count), (digit) => (digit === MISSING ? NaN : digit * page.sizes[row]))),
  };
}

// Returns the areas to shade for an overview's alarms, warnings and marks.
function shadesOf({ spans, marks, now }) {
  return [
    ...spans.map((span) => ({
      since: span.raised,
      until: span.until ?? now,
      colour: span.type === "warning" ? "warning-shade" : span.kind === "episode" ? "alarm-shade" : "technical-shade",
      label: span.type === "warning" ? "warning" : span.kind === "episode" ? "ALARM" : "technical alarm",
    })),
    ...marks.map((mark) => ({ since: mark.at, until: mark.at + mark.duration, colour: "mark", label: `marked: ${mark.label}`, bar: true })),
  ];
}

// The canvas of traces. If there is no `page`, it shows the text `missing`.
// EEG channels share one scale. Other sensors may have different units, so each is scaled to fill its own lane.
class Traces extends Drawing {
  constructor(parent, height = 470) {
    super(parent, "Traces");
    this.minHeight = height;
  }

  draw({ page, missing, start, seconds, spacing, clock, isEeg, shades = [] }) {
    const names = (page?.channels ?? []).map((name) => name.slice(0, 16));
    const rows = names.length + 0.5 * ((page?.groups.length ?? 1) - 1) + 1;
    const top = 16, plot = Math.max(Math.min(this.minHeight, page ? 90 * rows : Infinity), 15 * rows), rowHeight = plot / rows;
    this.begin(top + plot + 38, 14 + 7 * Math.max(isEeg ? 4 : 7, ...names.map((name) => name.length)), start, start + seconds);
    for (const at of clock.ticks(start, start + seconds, 31).places) this.line(this.x(at), top, this.x(at), top + plot);
    this.drawShades(shades, top, plot);
    this.timeAxis(clock, top + plot);
    if (!page) return this.text(missing, (this.left + this.right) / 2, top + plot / 2, "center", "text", "14px");
    let base = top + rowHeight;
    for (const group of page.groups) {
      for (const row of group) {
        const colour = isEeg && page.sides[row] !== "middle" ? page.sides[row] : "ink";
        this.text(names[row], this.left - 6, base, "right", colour, "12px");
        const peak = isEeg ? 0 : page.values[row].reduce((largest, value) => (Math.abs(value) > largest ? Math.abs(value) : largest), 0);
        this.clipped(top, plot, () => this.drawTrace(page.times, page.values[row], base, isEeg ? rowHeight / spacing : (-0.45 * rowHeight) / (peak || 1), colour));
        if (!isEeg && rowHeight > 26) this.text(`±${formatNumber(peak)}`, this.left - 6, base + 12, "right");
        base += rowHeight;
      }
      base += rowHeight / 2;
    }
    this.drawScale(page, spacing, rowHeight, top + plot + 36, isEeg);
  }

  drawTrace(times, values, base, scale, colour) {
    const pen = this.pen;
    Object.assign(pen, { strokeStyle: theme.colour(colour), lineWidth: 1, lineJoin: "round" });
    pen.beginPath();
    for (let index = 0, isPenDown = false; index < times.length; index++) {
      const known = Number.isFinite(values[index]);
      if (known) pen[isPenDown ? "lineTo" : "moveTo"](this.x(times[index]), base + scale * values[index]);
      isPenDown = known;
    }
    pen.stroke();
  }

  drawShades(shades, top, plot) {
    let nextLabelX = 0;
    for (const { since, until, colour, label, bar } of shades.filter((shade) => shade.until > this.start && shade.since < this.end).sort((a, b) => a.since - b.since)) {
      this.block(since, until, top, bar ? 4 : plot, colour);
      const x = Math.max(this.x(since), this.left, nextLabelX);
      this.text(label, x, top - 8, "left", "text", "600 11px");
      nextLabelX = x + this.pen.measureText(label).width + 12;
    }
  }

  drawScale(page, spacing, rowHeight, bottom, isEeg) {
    const size = spacingOf(gainFor((spacing * 30) / rowHeight)), height = (size / spacing) * rowHeight, x = this.width - 2;
    const caption = isEeg ? `${formatNumber(size)} ${page.unit ?? "(unit unknown)"}, negative up` : `each channel on its own scale${page.unit ? `, in ${page.unit}` : ""}`;
    const part = page.of > page.channels.length ? `the first ${page.channels.length} of ${page.of} channels; ` : "";
    this.text(part + caption, x - 6, bottom - 5, "right", "text", "600 12px");
    if (isEeg) this.line(x, bottom, x, bottom - height, "text", 3);
    this.canvas.setAttribute("aria-label", `Traces; the scale: ${caption}`);
  }
}
