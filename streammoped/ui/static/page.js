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
const brief = (number) => String(Number(number.toPrecision(2)));

// An alarm's duration in whole seconds, as the terminal prints it: there a half rounds to the even number.
function durationInWords(seconds) {
  const exact = Math.round(1000 * seconds) / 1000, whole = exact % 1 === 0.5 ? 2 * Math.round(exact / 2) : Math.round(exact);
  return whole < 120 ? `${whole} s` : `${whole} s (${inWords(whole)})`;
}

function inWords(seconds) {
  const whole = Math.round(seconds);
  if (whole < 120) return `${whole} s`;
  if (whole < 600 && whole % 60) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// Tells the time at a place on the journal's axis: the browser's local time for a live bed, the recorder's for a
// file that states it, and otherwise the time since the start.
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

  // One that runs evenly from this place, as the seconds of a page must.
  from(at) {
    const anchor = this.anchors.find(([place]) => place >= at) ?? this.anchors.at(-1);
    return new Clock({ live: this.live, anchors: anchor ? [anchor] : [] });
  }

  text(at, step = 1) {
    const seconds = step < 60 ? Math.floor(this.seconds(at) + 0.01) : 60 * Math.round(this.seconds(at) / 60);
    if (!this.known && (seconds < 0 || this.live)) return "";
    const two = (number) => String(Math.floor(number)).padStart(2, "0"), day = ((seconds % 86400) + 86400) % 86400;
    const hours = this.known ? two(day / 3600) : Math.floor(seconds / 3600);
    return `${hours}:${two((day / 60) % 60)}` + (step < 60 || !this.known ? `:${two(day % 60)}` : "");
  }

  // Of a place near an event, by the event's own clock if it has one.
  near(event, at = event.at) {
    return event.utc && this.live ? new Date(Date.parse(event.utc) + 1000 * (at - event.at)).toLocaleTimeString("en-GB") : this.text(at);
  }

  // An event's message, with an alarm's or a warning's onset on this clock.
  message(event) {
    if (!["alarm", "warning"].includes(event.type)) return event.message;
    return event.message.replace(/^technical: /, "").replace(/, since [\d.]+ s/, (seconds) => (this.near(event) ? `, since ${this.near(event)}` : seconds));
  }

  // With the day, where that is not plain.
  fullText(at) {
    const days = Math.floor(this.seconds(at) / 86400);
    if (!this.live || !this.known) return this.known && days ? `${this.text(at)} (day ${days + 1})` : this.text(at);
    const date = new Date(1000 * this.seconds(at));
    return `${date.toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" })} ${this.text(at)}`;
  }

  // Round times between two places, at most `most` of them, and the seconds between them.
  ticks(start, end, most) {
    const steps = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
    const step = steps.find((one) => (end - start) / one <= most) ?? 86400 * Math.ceil((end - start) / 86400 / most);
    const places = [];
    for (let at = end - (((this.seconds(end) % step) + step) % step); at >= start; at -= step) places.unshift(at);
    return { places, step };
  }
}

// The theme is the system's until one is chosen. Whatever is drawn on a canvas reads its colours from the style.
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
    const storage = (use) => { try { return use(localStorage); } catch { return null; } };
    this.set(storage((store) => store.getItem("theme")) ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light"));
    byId("theme").onclick = () => {
      this.set(document.documentElement.dataset.theme === "dark" ? "light" : "dark");
      storage((store) => store.setItem("theme", document.documentElement.dataset.theme));
    };
  },
};
theme.start();

// A canvas that follows its parent's width and the theme, with time running from `left` to its right edge.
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

  text(words, x, y, align = "left", colour = "muted", font = "11px") {
    Object.assign(this.pen, { fillStyle: theme.colour(colour), textAlign: align, textBaseline: "middle", font: `${font} system-ui, sans-serif` });
    this.pen.fillText(words, x, y);
  }

  line(x1, y1, x2, y2, colour = "grid", width = 1) {
    Object.assign(this.pen, { strokeStyle: theme.colour(colour), lineWidth: width });
    this.pen.beginPath();
    this.pen.moveTo(x1, y1);
    this.pen.lineTo(x2, y2);
    this.pen.stroke();
  }

  // From one place to another, and never too thin to see.
  block(since, until, top, height, colour, least = 2) {
    const [left, right] = [Math.max(this.x(since), this.left), Math.min(this.x(until), this.right)];
    this.pen.fillStyle = theme.colour(colour);
    if (right >= left) this.pen.fillRect(left, top, Math.max(right - left, least), height);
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
    // A stream that is played fast has little time on the clock between them.
    const fine = new Set(places.map((at) => clock.text(at, step))).size < places.length;
    for (const at of places) {
      this.line(this.x(at), y, this.x(at), y + 4, "muted");
      if (this.x(at) < this.width - 32) this.text(clock.text(at, fine ? 1 : step), this.x(at), y + 12, "center");
    }
  }
}
