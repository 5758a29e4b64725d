// Reading the past a page at a time, and marking it. It takes the place of the live traces.
"use strict";

// The newest signal can be read after this long.
const WRITTEN_SECONDS = 5;

class Review {
  constructor(bed) {
    Object.assign(this, { bed, at: null, gain: null, asked: 0, due: 0, isOpen: false, isEeg: true, now: null, selection: null, withdrawn: new Set() });
    this.history = new BedHistory(bed, (at, event) => this.open(at, event), () => this.isOpen && this.draw());
    this.traces = new Traces(byId("page"), 400);
    this.traces.canvas.classList.add("clickable");
    this.traces.canvas.onclick = ({ offsetX }) => this.pick(this.traces.at(Math.max(offsetX, this.traces.left)));
    const actions = {
      "page-back": () => this.turn(-1), "page-on": () => this.turn(1), "to-live": () => this.close(), "to-review": () => this.resume(),
      "page-larger": () => this.zoom(-1), "page-smaller": () => this.zoom(1),
      "mark-seizure": () => this.mark("seizure"), "mark-artefact": () => this.mark("artefact"), "mark-withdraw": () => this.withdraw(),
      export: () => this.export(), "export-marks": () => this.attempt(download("marks", { bed }, `${bed}_events.tsv`), () => "The marks were saved."),
    };
    for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
    for (const id of ["montage", "filter", "length"]) byId(id).onchange = () => this.load();
    byId("mark-length").oninput = () => this.select(this.selection.at, Number(byId("mark-length").value), this.selection.alarm);
    const keys = { ArrowLeft: "page-back", ArrowRight: "page-on", ArrowUp: "page-larger", ArrowDown: "page-smaller", Escape: "to-live" };
    addEventListener("keydown", (event) => {
      const isTaken = event.target.matches(["ArrowUp", "ArrowDown"].includes(event.key) ? "input, select" : "input");
      if (!this.isOpen || !keys[event.key] || event.altKey || isTaken) return;
      event.preventDefault();
      actions[keys[event.key]]();
    });
  }

  get seconds() { return byId("length").value * this.stretch; }
  get overview() { return this.history.overview; }

  // Near an event it is that event's own, so that the two agree also where a stream is played fast.
  get clock() {
    const { event, shown, live } = this, isNear = live && event?.utc && Math.abs(shown.start - event.at) < 120;
    return new Clock(isNear ? { live, anchors: [[event.at, Date.parse(event.utc) / 1000]] } : shown.clock).from(shown.start);
  }

  // Of the page, and of the trends.
  get spans() { return [...(this.shown?.spans ?? []), ...this.overview.spans]; }
  get marks() { return [...(this.shown?.marks ?? []), ...this.overview.marks].filter(({ id }) => !this.withdrawn.has(id)); }

  // With each frame of the live bed.
  follow(bed) {
    // A slow sensor's page holds as many samples as 10 s of slow EEG.
    const stretch = Math.max(1, Math.round(32 / (bed.rate || 32))), news = bed.events[0]?.id;
    if (stretch !== this.stretch) for (const option of byId("length").options) option.textContent = inWords(option.value * stretch);
    if (!bed.is_eeg && this.isEeg && bed.rate) byId("filter").value = "none";
    if (bed.began !== this.began) this.forget();
    Object.assign(this, { stretch, news, isEeg: bed.is_eeg || !bed.rate, now: bed.now, live: bed.clock.live, began: bed.began });
    byId("export-marks").hidden = this.live;
    byId("to-live").textContent = this.live ? "Back to live" : "Back to the replay";
    this.history.follow(news);
    if (!this.isOpen) return;
    this.heading();
    const { shown } = this, isFilling = shown && shown.now < this.now && shown.now < shown.start + shown.seconds + WRITTEN_SECONDS;
    if (performance.now() > this.due && (isFilling || shown?.failed || shown?.news !== news)) this.load();
  }

  // There is a new patient.
  forget() {
    Object.assign(this, { at: null, shown: null, event: null, selection: null, asked: this.asked + 1, due: 0 });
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
    const mark = this.marks.find((one) => one.id === event.id || one.alarm === event.id);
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

  // What was being read and typed stays, behind a button.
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

  turn(pages) {
    this.at += pages * this.seconds;
    this.load();
  }

  zoom(steps) {
    if (this.gain !== null) this.gain += steps;
    this.draw();
  }

  async load() {
    const asked = ++this.asked, { seconds, now, news } = this;
    this.due = Infinity;
    this.at = Math.max(Math.min(this.at, now - seconds), this.overview.first, this.began);
    this.history.trends.point(this.at + seconds / 2);
    const parameters = { bed: this.bed, at: this.at, seconds, montage: byId("montage").value, filter: byId("filter").value };
    const answer = await ask("page", parameters, 10).catch((error) => ({ missing: error.message, failed: true }));
    if (asked !== this.asked) return;
    const { page } = answer;
    this.shown = { spans: [], marks: [], clock: this.overview.clock, ...answer, page: page && unpack(page), start: parameters.at, seconds, now, news };
    this.due = performance.now() + 1000;
    if (page) {
      this.gain ??= gainFor(page.spacing);
      for (const option of byId("montage").options) option.disabled = !page.montages.includes(option.value);
      byId("montage").value = page.montage;
    }
    this.draw();
  }

  heading() {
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
    this.heading();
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
    if (this.spans.find((span) => span.id === this.selection.alarm)?.until === null) return `${from}. The alarm is still open, so a mark made now ends early.`;
    return `${from}; click on the traces to choose another span.`;
  }

  pick(at) {
    const selection = this.selection, isEnd = this.endIsNext && at > selection.at;
    const [onset, duration] = isEnd ? [selection.at, at - selection.at] : [at, selection?.alarm ? Math.max(selection.at + selection.duration - at, 10) : 10];
    const overlaps = (span) => span.type === "alarm" && span.kind === "episode" && span.at < onset + duration && (span.until ?? this.now) > onset;
    if (!isEnd && this.marks.some((mark) => mark.note === byId("mark-note").value && !(mark.at <= at && at < mark.at + mark.duration))) byId("mark-note").value = "";
    this.endIsNext = !isEnd;
    this.select(onset, duration, this.spans.find(overlaps)?.id);
  }

  // With no `duration` it is the alarm's episode, which may still grow.
  select(at, duration, alarm) {
    this.selection = { at, duration, alarm };
    this.isWhole = duration === null;
    this.draw();
  }

  followAlarm() {
    const { selection } = this, alarm = selection && this.isWhole && this.spans.find((span) => span.id === selection.alarm);
    if (alarm) selection.duration = Math.max((alarm.ended ?? this.now) - alarm.at, 1);
    if (selection && document.activeElement !== byId("mark-length")) byId("mark-length").value = Math.round(10 * selection.duration) / 10;
  }

  markHere() {
    const { at, duration } = this.selection ?? {};
    return this.marks.find((mark) => mark.at < at + duration && at < mark.at + mark.duration);
  }

  mark(label) {
    this.endIsNext = false;
    const told = this.state("mark", { ...this.selection, label, note: byId("mark-note").value });
    return this.attempt(told, ({ length }) => `Marked as ${label}${length ? `, in place of ${length} earlier mark(s)` : ""}.`);
  }

  // Gives the ids of the marks that this withdraws. They go at once, and not with the next page.
  async state(what, values) {
    const { withdrawn } = await tell(what, { bed: this.bed }, values);
    withdrawn.forEach((id) => this.withdrawn.add(id));
    this.draw();
    return withdrawn;
  }

  withdraw() { return this.attempt(this.state("withdraw", { event: this.markHere().id }), () => "The mark was withdrawn."); }

  // The event that was opened, while it is near; or else the minutes around this page.
  export() {
    const { event, at } = this, isListed = [...this.spans, ...this.marks].some(({ id }) => id === event?.id);
    const isNear = isListed && at > event.at - 120 && at < Math.min(event.until ?? Infinity, event.at + (event.duration ?? 600)) + 120;
    const name = `${this.bed}_${this.clock.fullText(isNear ? event.at : at).replace(/\W+/g, "-")}.edf`;
    return this.attempt(download("export", { bed: this.bed, ...(isNear ? { event: event.id } : { at }) }, name), () => "The EDF file was saved.");
  }

  async attempt(work, words) {
    byId("review-said").textContent = await work.then(words, (error) => `NOT DONE: ${error.message}`);
  }
}
