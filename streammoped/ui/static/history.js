// Shows one bed's trends, and its list of alarms and marks.
"use strict";

const REFRESH_SECONDS = 5;
const MAX_LISTED = 200; // Rows in the list of alarms and marks.

const spanTitle = (span) => (span.type === "warning" ? "warning" : span.kind === "episode" ? "alarm" : "technical alarm");

class BedHistory {
  constructor(bed, onPick, onChange) {
    Object.assign(this, { bed, onPick, onChange, until: null, requestNumber: 0, refreshAt: 0, latestEventId: null, overview: null });
    this.trends = new Trends(byId("trends"), onPick);
    byId("hours").onchange = () => this.move(this.trends.cursor === undefined ? null : this.trends.cursor + this.seconds / 2);
    byId("earlier").onclick = () => this.move(this.overview.end - this.seconds / 2);
    byId("later").onclick = () => this.move(this.overview.end + this.seconds / 2);
  }

  get seconds() { return 3600 * byId("hours").value; }

  // Shows the trends up to `until`, or with null up to the present.
  move(until) {
    this.until = this.seconds && until !== null && until < this.overview?.now ? until : null;
    this.refresh();
  }

  // Refreshes every few seconds, and sooner after a new event.
  update(latestEventId) {
    const wait = latestEventId === this.latestEventId ? 0 : 1000 * (REFRESH_SECONDS - 0.5);
    if (performance.now() + wait < this.refreshAt) return;
    this.latestEventId = latestEventId;
    this.refresh();
  }

  async refresh() {
    const requestNumber = ++this.requestNumber;
    this.refreshAt = Infinity;
    try {
      const overview = await getJson("trends", { bed: this.bed, hours: byId("hours").value, ...(this.until === null ? {} : { at: this.until }) }, 10);
      if (requestNumber === this.requestNumber) this.show(overview);
    } catch (error) {
      byId("trends-note").textContent = `NOT UPDATED: ${error.message}`;
    }
    if (requestNumber === this.requestNumber) this.refreshAt = performance.now() + 1000 * REFRESH_SECONDS;
  }

  show(overview) {
    this.overview = overview;
    this.trends.show(overview);
    const clock = new Clock(overview.clock);
    byId("trends-note").textContent = overview.end < overview.now ? `EARLIER DATA: up to ${clock.fullText(overview.end)}` : overview.at.length ? "" : "No trends yet";
    byId("earlier").disabled = !this.seconds || overview.start <= overview.first;
    byId("later").disabled = overview.end >= overview.now;
    render("trends-key", [overview.spectrogram?.range, overview.microvolts, overview.held.length > 0, overview.marks.length > 0], () => trendsKey(overview));
    const alarms = overview.spans.filter((span) => span.type === "alarm");
    const marksOn = (id) => overview.marks.filter((mark) => mark.alarm === id);
    // An alarm's only mark is shown in the alarm's row, and gets no row of its own.
    const isInAlarmRow = (mark) => alarms.some((alarm) => alarm.id === mark.alarm) && marksOn(mark.alarm).length === 1;
    const entries = [...alarms, ...overview.marks.filter((mark) => !isInAlarmRow(mark))];
    const rows = entries.sort((a, b) => b.at - a.at).slice(0, MAX_LISTED).map((entry) => [
      entry, clock.near(entry, entry.raised), clock.message(entry), [...new Set(marksOn(entry.id).map((mark) => mark.label))].join(" and ")]);
    render("past-alarms", rows, () => (rows.length ? rows.map((row) => this.row(...row)) : [tableRow(["None"])]));
    this.onChange();
  }

  row(entry, time, message, label) {
    const length = entry.type === "mark" ? inWords(entry.duration) : entry.until === null ? "open" : durationInWords(entry.ended - entry.at);
    const what = entry.type === "mark" ? "mark" : spanTitle(entry) + (label ? `, marked ${label}` : "");
    const row = tableRow([button(time, null, "link"), length, what, message], entry.kind === "episode" ? "important clickable" : "clickable");
    return Object.assign(row, { onclick: () => this.onPick(entry.at, entry) });
  }
}
