// Shows recorded signal a page at a time, and lets the user mark it. This panel replaces the live traces while open.
"use strict";

// The newest signal reaches the journal, and can be read, within this time.
const WRITTEN_SECONDS = 5;

class ReviewPanel {
  constructor(bed) {
    Object.assign(this, { bed, at: null, gain: null, requestNumber: 0, reloadAt: 0, isOpen: false, isEeg: true, now: null, selection: null, withdrawn: new Set() });
    this.history = new BedHistory(bed, (at, event) => this.open(at, event), () => this.isOpen && this.draw());
    this.traces = new Traces(byId("page"), 400);
    this.traces.canvas.classList.add("clickable");
    this.traces.canvas.onclick = ({ offsetX }) => this.pick(this.traces.at(Math.max(offsetX, this.traces.left)));
    const actions = {
      "page-back": () => this.turnPage(-1), "page-on": () => this.turnPage(1), "to-live": () => this.close(), "to-review": () => this.resume(),
      "page-larger": () => this.zoom(-1), "page-smaller": () => this.zoom(1),
      "mark-seizure": () => this.mark("seizure"), "mark-artefact": () => this.mark("artefact"), "mark-withdraw": () => this.withdraw(),
      export: () => this.export(), "export-marks": () => this.showOutcome(download("marks", { bed }, `${bed}_events.tsv`), () => "The marks were saved."),
    };
    for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
    for (const id of ["montage", "filter", "length"]) byId(id).onchange = () => this.load();
    byId("mark-length").oninput = () => this.select(this.selection.at, Number(byId("mark-length").value), this.selection.alarm);
    const keys = { ArrowLeft: "page-back", ArrowRight: "page-on", ArrowUp: "page-larger", ArrowDown: "page-smaller", Escape: "to-live" };
    addEventListener("keydown", (event) => {
      const isForInput = event.target.matches(["ArrowUp", "ArrowDown"].includes(event.key) ? "input, select" : "input");
      if (!this.isOpen || !keys[event.key] || event.altKey || isForInput) return;
      event.preventDefault();
      actions[keys[event.key]]();
    });
  }

  get seconds() { return byId("length").value * this.timeScale; }
  get overview() { return this.history.overview; }

  // Near an event, the page's clock counts from that event's time, so that the two agree even in a fast stream.
  get clock() {
    const { event, shown, live } = this, isNear = live && event?.utc && Math.abs(shown.start - event.at) < 120;
    return new Clock(isNear ? { live, anchors: [[event.at, Date.parse(event.utc) / 1000]] } : shown.clock).from(shown.start);
  }

  // The alarms, warnings and marks of both the page and the trends.
  get spans() { return [...(this.shown?.spans ?? []), ...this.overview.spans]; }
  get marks() { return [...(this.shown?.marks ?? []), ...this.overview.marks].filter(({ id }) => !this.withdrawn.has(id)); }

  // Called with each frame of the live bed.
  update(bed) {
    // Pages of a sensor below 32 Hz are longer, so that they hold about as many samples as they would at 32 Hz.
    const timeScale = Math.max(1, Math.round(32 / (bed.rate || 32))), latestEventId = bed.events[0]?.id;
    if (timeScale !== this.timeScale) for (const option of byId("length").options) option.textContent = inWords(option.value * timeScale);
    if (!bed.is_eeg && this.isEeg && bed.rate) byId("filter").value = "none";
    if (bed.began !== this.began) this.reset();
    Object.assign(this, { timeScale, latestEventId, isEeg: bed.is_eeg || !bed.rate, now: bed.now, live: bed.clock.live, began: bed.began });
    byId("export-marks").hidden = this.live;
    byId("to-live").textContent = this.live ? "Back to live" : "Back to the replay";
    this.history.update(latestEventId);
    if (!this.isOpen) return;
    this.showHeading();
    const { shown } = this, isFilling = shown && shown.now < this.now && shown.now < shown.start + shown.seconds + WRITTEN_SECONDS;
    if (performance.now() > this.reloadAt && (isFilling || shown?.failed || shown?.latestEventId !== latestEventId)) this.load();
  }

  // Clears the review when there is a new patient.
  reset() {
    Object.assign(this, { at: null, shown: null, event: null, selection: null, requestNumber: this.requestNumber + 1, reloadAt: 0 });
    byId("mark-note").value = "";
    this.close();
  }

  async open(at, event) {
    if (!this.overview) return;
    Object.assign(this, { event, selection: null, endIsNext: false, at: event ? event.at - this.seconds / 5 : at - this.seconds / 2 });
    byId("mark-note").value = byId("review-said").textContent = "";
    await this.resume();
    if (!event || event !== this.event) return;
    const alarm = this.spans.find((span) => span.id === event.id && span.type === "alarm" && span.kind === "episode");
    const mark = this.marks.find(({ id, alarm }) => id === event.id || alarm === event.id);
    this.event = this.spans.find((span) => span.id === event.id) ?? event;
    byId("mark-note").value = mark?.note ?? "";
    if (mark) this.select(mark.at, mark.duration, mark.alarm);
    else if (alarm) this.select(alarm.at, null, alarm.id);
  }

  resume() {
    this.setOpen(true);
    byId("review").scrollIntoView({ block: "nearest" });
    return this.load();
  }

  close() { this.setOpen(false); }

  // Closes the review for a new alarm. The page and any typed note are kept, and a button returns to them.
  interrupt() {
    if (!this.isOpen) return;
    this.close();
    byId("to-review").hidden = false;
  }

  setOpen(isOpen) {
    this.isOpen = byId("live").hidden = isOpen;
    byId("review").hidden = !isOpen;
    byId("to-review").hidden = true;
    this.history.trends.point(isOpen ? this.at : undefined);
  }

  turnPage(pages) {
    this.at += pages * this.seconds;
    this.load();
  }

  zoom(steps) {
    if (this.gain !== null) this.gain += steps;
    this.draw();
  }

  async load() {
    const requestNumber = ++this.requestNumber, { seconds, now, latestEventId } = this;
    this.reloadAt = Infinity;
    this.at = Math.max(Math.min(this.at, now - seconds), this.overview.first, this.began);
    this.history.trends.point(this.at + seconds / 2);
    const parameters = { bed: this.bed, at: this.at, seconds, montage: byId("montage").value, filter: byId("filter").value };
    const answer = await getJson("page", parameters, 10).catch((error) => ({ missing: error.message, failed: true }));
    if (requestNumber !== this.requestNumber) return;
    const { page } = answer;
    this.shown = { spans: [], marks: [], clock: this.overview.clock, ...answer, page: page && unpack(page), start: parameters.at, seconds, now, latestEventId };
    this.reloadAt = performance.now() + 1000;
    if (page) {
      this.gain ??= gainFor(page.spacing);
      for (const option of byId("montage").options) option.disabled = !page.montages.includes(option.value);
      byId("montage").value = page.montage;
    }
    this.draw();
  }

  showHeading() {
    if (!this.shown) return;
    const { start } = this.shown, ago = this.live ? `, ${inWords(this.now - start)} ago` : "";
    byId("review-time").textContent = `${this.clock.fullText(start)}${ago}`;
  }

  draw() {
    if (!this.shown) return;
    this.followAlarm();
    const { selection, event, clock } = this, shades = shadesOf({ ...this.shown, now: this.now });
    const mark = this.markHere(), isMarked = mark && mark.at === selection.at && Math.abs(mark.duration - selection.duration) < 0.01;
    if (selection && !isMarked) shades.push({ since: selection.at, until: selection.at + selection.duration, colour: "past", label: "to be marked", bar: true });
    this.traces.show({ ...this.shown, spacing: spacingOf(this.gain ?? 0), clock, isEeg: this.isEeg, shades });
    this.showHeading();
    byId("review-event").textContent = event ? `${clock.near(event, event.raised)} ${event.type}: ${clock.message(event)}` : "";
    byId("mark-hint").textContent = this.hint(clock);
    byId("mark-fields").hidden = !selection;
    byId("mark-seizure").textContent = selection?.alarm ? "Seizure" : "Missed seizure";
    byId("mark-artefact").hidden = !selection?.alarm;
    byId("mark-withdraw").hidden = !mark;
  }

  hint(clock) {
    if (!this.selection) return "To mark a seizure, click on the traces where it starts.";
    const from = `From ${clock.text(this.selection.at)}`;
    if (this.endIsNext) return `${from}; now click where it ends.`;
    if (this.spans.find((span) => span.id === this.selection.alarm)?.until === null) return `${from}. The alarm is still open, so a mark made now will not cover all of it.`;
    return `${from}; click on the traces to choose another span.`;
  }

  // Handles a click on the traces. The first click sets the selection's start, and the second its end.
  pick(at) {
    const selection = this.selection, isEnd = this.endIsNext && at > selection.at;
    const [onset, duration] = isEnd ? [selection.at, at - selection.at] : [at, selection?.alarm ? Math.max(selection.at + selection.duration - at, 10) : 10];
    const overlaps = (span) => span.type === "alarm" && span.kind === "episode" && span.at < onset + duration && (span.until ?? this.now) > onset;
    if (!isEnd && this.marks.some((mark) => mark.note === byId("mark-note").value && !(mark.at <= at && at < mark.at + mark.duration))) byId("mark-note").value = "";
    this.endIsNext = !isEnd;
    this.select(onset, duration, this.spans.find(overlaps)?.id);
  }

  // Selects a span to mark. If `duration` is null, the span is the alarm's episode, which may still grow.
  select(at, duration, alarm) {
    this.selection = { at, duration, alarm };
    this.followsAlarm = duration === null;
    this.draw();
  }

  followAlarm() {
    const { selection } = this, alarm = selection && this.followsAlarm && this.spans.find((span) => span.id === selection.alarm);
    if (alarm) selection.duration = Math.max((alarm.ended ?? this.now) - alarm.at, 1);
    if (selection && document.activeElement !== byId("mark-length")) byId("mark-length").value = Math.round(10 * selection.duration) / 10;
  }

  markHere() {
    const { at, duration } = this.selection ?? {};
    return this.marks.find((mark) => mark.at < at + duration && at < mark.at + mark.duration);
  }

  mark(label) {
    this.endIsNext = false;
    const posting = this.submit("mark", { ...this.selection, label, note: byId("mark-note").value });
    return this.showOutcome(posting, ({ length }) => `Marked as ${label}${length ? `, in place of ${length} earlier mark(s)` : ""}.`);
  }

  // Posts a mark or a withdrawal, and returns the ids of the withdrawn marks. Those are hidden at once.
  async submit(route, values) {
    const { withdrawn } = await postJson(route, { bed: this.bed }, values);
    withdrawn.forEach((id) => this.withdrawn.add(id));
    this.draw();
    return withdrawn;
  }

  withdraw() { return this.showOutcome(this.submit("withdraw", { event: this.markHere().id }), () => "The mark was withdrawn."); }

  // Downloads the signal around the opened event if the page is near it, or else the minutes around the page.
  export() {
    const { event, at } = this, isListed = [...this.spans, ...this.marks].some(({ id }) => id === event?.id);
    const isNear = isListed && at > event.at - 120 && at < Math.min(event.until ?? Infinity, event.at + (event.duration ?? 600)) + 120;
    const name = `${this.bed}_${this.clock.fullText(isNear ? event.at : at).replace(/\W+/g, "-")}.edf`;
    return this.showOutcome(download("export", { bed: this.bed, ...(isNear ? { event: event.id } : { at }) }, name), () => "The EDF file was saved.");
  }

  // Shows `describe(result)` when `work` succeeds, or the error when it fails.
  async showOutcome(work, describe) {
    byId("review-said").textContent = await work.then(describe, failureText);
  }
}
