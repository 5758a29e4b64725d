// Shared by the screen and the report. Names and messages enter the page as text, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

const button = (text, onclick, className = "") => Object.assign(element("button", className, text), { onclick, type: "button" });
const tableRow = (cells, className = "") => element("tr", className, ...cells.map((cell) => element("td", "", cell)));
const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
// Calls `use` with the browser's local storage, which a privacy setting may forbid.
const storage = (use) => { try { return use(localStorage); } catch { return null; } };
// A number as text, with two significant digits.
const formatNumber = (number) => String(Number(number.toPrecision(2)));

// Formats an alarm's duration in whole seconds. A half rounds to the even number, to match the terminal's output.
function durationInWords(seconds) {
  const exact = Math.round(1000 * seconds) / 1000, whole = exact % 1 === 0.5 ? 2 * Math.round(exact / 2) : Math.round(exact);
  return whole < 120 ? `${whole} s` : `${whole} s (${inWords(whole)})`;
}

// Formats a duration in seconds, minutes or hours, whichever suits it.
function inWords(seconds) {
  const whole = Math.round(seconds);
  if (whole < 120) return `${whole} s`;
  if (whole < 600 && whole % 60) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// Converts a position on the journal's axis (`at`, in seconds) to a time for display: the browser's local time for a
// live bed, the recorder's time for a file that states it, and otherwise the time since the start.
// Each of the `anchors` is [position, Unix time], and applies back to the anchor before it.
class Clock {
  constructor({ live, anchors }) {
    Object.assign(this, { live, anchors, known: anchors.length > 0 });
  }

  seconds(at) {
    if (!this.known) return at;
    const [[place, time]] = this.from(at).anchors;
    const unix = time + at - place;
    return this.live ? unix - 60 * new Date(1000 * unix).getTimezoneOffset() : unix;
  }

  // Returns a clock with only the anchor for this position, so that the seconds on a page are evenly spaced.
  from(at) {
    const anchor = this.anchors.find(([place]) => place >= at) ?? this.anchors.at(-1);
    return new Clock({ live: this.live, anchors: anchor ? [anchor] : [] });
  }

  text(at, step = 1) {
    const seconds = step < 60 ? Math.floor(this.seconds(at) + 0.01) : 60 * Math.round(this.seconds(at) / 60);
    if (!this.known && (seconds < 0 || this.live)) return "";
    const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0"), day = ((seconds % 86400) + 86400) % 86400;
    const hours = this.known ? twoDigits(day / 3600) : Math.floor(seconds / 3600);
    return `${hours}:${twoDigits((day / 60) % 60)}` + (step < 60 || !this.known ? `:${twoDigits(day % 60)}` : "");
  }

  // Formats the time of a position near an event, counting from the event's own UTC time if it has one.
  near(event, at = event.at) {
    return event.utc && this.live ? new Date(Date.parse(event.utc) + 1000 * (at - event.at)).toLocaleTimeString("en-GB") : this.text(at);
  }

  // Returns an event's message. The onset of an alarm or a warning is converted to this clock's time.
  message(event) {
    if (!["alarm", "warning"].includes(event.type)) return event.message;
    return event.message.replace(/^technical: /, "").replace(/, since [\d.]+ s/, (seconds) => (this.near(event) ? `, since ${this.near(event)}` : seconds));
  }

  // Formats a time with its date if the bed is live, or with its day's number after a file's first day.
  fullText(at) {
    const days = Math.floor(this.seconds(at) / 86400);
    if (!this.live || !this.known) return this.known && days ? `${this.text(at)} (day ${days + 1})` : this.text(at);
    const date = new Date(1000 * this.seconds(at));
    return `${date.toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" })} ${this.text(at)}`;
  }

  // Returns the positions of up to about `maxCount` round times, and the step between them in seconds.
  ticks(start, end, maxCount) {
    const steps = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
    const step = steps.find((seconds) => (end - start) / seconds <= maxCount) ?? 86400 * Math.ceil((end - start) / 86400 / maxCount);
    const places = [];
    for (let at = end - (((this.seconds(end) % step) + step) % step); at >= start; at -= step) places.unshift(at);
    return { places, step };
  }
}

// The light or dark theme. It follows the system until the user chooses. Canvases read their colours from the CSS.
const theme = {
  listeners: [],
  colours: new Map(),
  colour(name) {
    if (!this.colours.has(name)) this.colours.set(name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
    return this.colours.get(name);
  },
  set(name) {
    document.documentElement.dataset.theme = name;
    byId("theme").textContent = name === "dark" ? "Light theme" : "Dark theme";
    this.colours.clear();
    this.listeners.forEach((listener) => listener());
  },
  start() {
    this.set(storage((store) => store.getItem("theme")) ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"));
    byId("theme").onclick = () => {
      this.set(document.documentElement.dataset.theme === "dark" ? "light" : "dark");
      storage((store) => store.setItem("theme", document.documentElement.dataset.theme));
    };
  },
};
theme.start();

// The base class of canvases with a time axis, which runs from pixel `left` to pixel `right`. A subclass implements
// `draw(data)`, which is called again when the width or the theme changes.
class Drawing {
  constructor(parent, label) {
    this.canvas = element("canvas", "drawing");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", label);
    this.pen = this.canvas.getContext("2d");
    parent.append(this.canvas);
    new ResizeObserver(() => this.width !== this.canvas.clientWidth && this.redraw()).observe(this.canvas);
    theme.listeners.push(() => this.redraw());
  }

  show(data) {
    this.data = data;
    this.redraw();
  }

  redraw() {
    if (this.data && (this.width = this.canvas.clientWidth)) this.draw(this.data);
  }

  begin(height, left, start, end) {
    const ratio = devicePixelRatio;
    Object.assign(this, { height, left, right: this.width - 12, start, end });
    Object.assign(this.canvas, { width: this.width * ratio, height: height * ratio });
    this.canvas.style.height = `${height}px`;
    this.pen.scale(ratio, ratio);
  }

  x(at) { return this.left + ((at - this.start) / (this.end - this.start)) * (this.right - this.left); }
  at(x) { return this.start + ((x - this.left) / (this.right - this.left)) * (this.end - this.start); }

  text(string, x, y, align = "left", colour = "muted", font = "11px") {
    Object.assign(this.pen, { fillStyle: theme.colour(colour), textAlign: align, textBaseline: "middle", font: `${font} system-ui, sans-serif` });
    this.pen.fillText(string, x, y);
  }

  line(x1, y1, x2, y2, colour = "grid", width = 1) {
    Object.assign(this.pen, { strokeStyle: theme.colour(colour), lineWidth: width });
    this.pen.beginPath();
    this.pen.moveTo(x1, y1);
    this.pen.lineTo(x2, y2);
    this.pen.stroke();
  }

  // Fills a rectangle between two positions. It is at least `minWidth` pixels wide, so that it stays visible.
  block(since, until, top, height, colour, minWidth = 2) {
    const [left, right] = [Math.max(this.x(since), this.left), Math.min(this.x(until), this.right)];
    this.pen.fillStyle = theme.colour(colour);
    if (right >= left) this.pen.fillRect(left, top, Math.max(right - left, minWidth), height);
  }

  clipped(top, height, draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(this.left, top, this.right - this.left, height);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  timeAxis(clock, y) {
    const { places, step } = clock.ticks(this.start, this.end, (this.right - this.left) / 72);
    // In a stream that is played fast, several ticks can fall in one minute. Their labels then need seconds.
    const needsSeconds = new Set(places.map((at) => clock.text(at, step))).size < places.length;
    for (const at of places) {
      this.line(this.x(at), y, this.x(at), y + 4, "muted");
      if (this.x(at) < this.width - 32) this.text(clock.text(at, needsSeconds ? 1 : step), this.x(at), y + 12, "center");
    }
  }
}
