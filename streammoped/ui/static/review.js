// Reading the past a page at a time, and marking it. It takes the place of the live traces.
"use strict";

class Review {
  constructor(bed) {
    Object.assign(this, { bed, at: null, gain: null, asked: 0, isOpen: false, isEeg: true, now: null, selection: null });
    this.history = new BedHistory(bed, (at, event) => this.open(at, event), () => this.isOpen && this.draw());
    this.traces = new Traces(byId("page"), 400);
    this.traces.canvas.classList.add("clickable");
    this.traces.canvas.onclick = ({ offsetX }) => this.pick(this.traces.at(Math.max(offsetX, this.traces.left)));
    const actions = {
      "page-back": () => this.turn(-1), "page-on": () => this.turn(1), "to-live": () => this.close(), "to-review": () => this.resume(),
      "page-larger": () => this.zoom(-1), "page-smaller": () => this.zoom(1),
      "mark-seizure": () => this.mark("seizure"), "mark-artefact": () => this.mark("artefact"), "mark-withdraw": () => this.withdraw(),
      export: () => this.export(), "export-marks": () => this.attempt(download("marks", { bed }, `${bed}_events.tsv`), "The marks were saved."),
    };
    for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
    for (const id of ["montage", "filter", "length"]) byId(id).onchange = () => this.load();
    byId("mark-length").oninput = () => this.select(this.selection.at, Number(byId("mark-length").value), this.selection.alarm);
    const keys = { ArrowLeft: "page-back", ArrowRight: "page-on", ArrowUp: "page-larger", ArrowDown: "page-smaller", Escape: "to-live" };
    addEventListener("keydown", (event) => {
      if (!this.isOpen || !keys[event.key] || event.altKey || event.target.matches("input, select")) return;
      event.preventDefault();
      actions[keys[event.key]]();
    });
  }

  get seconds() { return byId("length").value * this.stretch; }
  get overview() { return this.history.overview; }

  // With each frame of the live bed.
  follow(bed) {
    // A slow sensor's page holds as many samples as 10 s of slow EEG.
    const stretch = Math.max(1, Math.round(32 / (bed.rate || 32)));
    if (stretch !== this.stretch) for (const option of byId("length").options) option.textContent = inWords(option.value * stretch);
    if (!bed.is_eeg && this.isEeg && bed.rate) byId("filter").value = "none";
    Object.assign(this, { stretch, isEeg: bed.is_eeg || !bed.rate, now: bed.now, live: bed.clock.live });
    byId("export-marks").hidden = this.live;
    this.history.follow(bed.events[0]?.id);
    if (this.isOpen) this.heading();
  }

  open(at, event) {
    if (!this.overview) return;
    this.event = this.overview.spans.find((span) => span.id === event?.id) ?? event;
    this.at = event ? event.at - this.seconds / 5 : at - this.seconds / 2;
    const isAlarm = this.event?.type === "alarm" && this.event.kind === "episode";
    const mark = this.event?.type === "mark" ? this.event : isAlarm && markOn(this.overview, this.event);
    this.selection = null;
    if (mark) this.select(mark.at, mark.duration, mark.alarm);
    else if (isAlarm) this.select(event.at, (this.event.until ?? this.now) - event.at, event.id);
    byId("mark-note").value = (mark && mark.note) || "";
    byId("review-said").textContent = "";
    this.endIsNext = false;
    this.resume();
  }

  resume() {
    this.setOpen(true);
    byId("review").scrollIntoView({ block: "nearest" });
    this.load();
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
    const asked = ++this.asked, seconds = this.seconds;
    this.at = Math.max(Math.min(this.at, this.now - seconds), this.overview.first);
    this.history.trends.point(this.at + seconds / 2);
    const parameters = { bed: this.bed, at: this.at, seconds, montage: byId("montage").value, filter: byId("filter").value };
    const { page, missing } = await ask("page", parameters, 10).catch((error) => ({ missing: error.message }));
    if (asked !== this.asked) return;
    this.shown = { page: page && unpack(page), missing, start: parameters.at, seconds };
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
    byId("review-time").textContent = `${new Clock(this.overview.clock).fullText(start)}${ago}`;
  }

  draw() {
    if (!this.shown) return;
    const { selection, event, overview } = this, clock = new Clock(overview.clock), shades = shadesOf(overview);
    if (selection && !this.markHere()) shades.push({ since: selection.at, until: selection.at + selection.duration, colour: "past", label: "to be marked", bar: true });
    this.traces.show({ ...this.shown, spacing: spacingOf(this.gain ?? 0), clock: clock.from(this.shown.start), isEeg: this.isEeg, shades });
    this.heading();
    byId("review-event").textContent = event ? `${clock.text(event.at)} ${event.type}: ${withoutKind(event.message)}` : "";
    byId("mark-hint").textContent = this.hint(clock);
    byId("mark-fields").hidden = !selection;
    byId("mark-seizure").textContent = selection?.alarm ? "Seizure" : "Missed seizure";
    byId("mark-artefact").hidden = !selection?.alarm;
    byId("mark-withdraw").hidden = !this.markHere();
  }

  hint(clock) {
    if (!this.selection) return "To mark a seizure, click on the traces where it starts.";
    const from = `From ${clock.text(this.selection.at)}`;
    return this.endIsNext ? `${from}; now click where it ends.` : `${from}; click on the traces to move it.`;
  }

  pick(at) {
    const selection = this.selection, isEnd = this.endIsNext && at > selection.at;
    const [onset, duration] = isEnd ? [selection.at, at - selection.at] : [at, selection?.alarm ? Math.max(selection.at + selection.duration - at, 10) : 10];
    const overlaps = (span) => span.type === "alarm" && span.kind === "episode" && span.at < onset + duration && (span.until ?? this.now) > onset;
    this.endIsNext = !isEnd;
    this.select(onset, duration, this.overview.spans.find(overlaps)?.id);
  }

  select(at, duration, alarm) {
    this.selection = { at, duration, alarm };
    if (document.activeElement !== byId("mark-length")) byId("mark-length").value = Math.round(10 * duration) / 10;
    this.draw();
  }

  markHere() {
    const { at, alarm } = this.selection ?? {};
    return this.overview.marks.find((mark) => (alarm ? mark.alarm === alarm : mark.at === at));
  }

  async mark(label) {
    const earlier = !this.selection.alarm && this.markHere(), values = { ...this.selection, label, note: byId("mark-note").value };
    this.endIsNext = false;
    if (await this.attempt(tell("mark", { bed: this.bed }, values), `Marked as ${label}.`) && earlier) {
      await this.attempt(tell("withdraw", { bed: this.bed }, { event: earlier.id }), `Marked as ${label}.`);
    }
  }

  withdraw() { return this.attempt(tell("withdraw", { bed: this.bed }, { event: this.markHere().id }), "The mark was withdrawn."); }

  // The event that was opened, while it is near; or else the minutes around this page.
  export() {
    const { event, at } = this, isListed = ["alarm", "warning", "mark"].includes(event?.type);
    const isNear = isListed && at > event.at - 120 && at < Math.min(event.until ?? Infinity, event.at + (event.duration ?? 600)) + 120;
    const name = `${this.bed}_${new Clock(this.overview.clock).fullText(isNear ? event.at : at).replace(/\W+/g, "-")}.edf`;
    return this.attempt(download("export", { bed: this.bed, ...(isNear ? { event: event.id } : { at }) }, name), "The EDF file was saved.");
  }

  async attempt(work, words) {
    const failure = await work.then(() => null, (error) => `NOT DONE: ${error.message}`);
    byId("review-said").textContent = failure ?? words;
    return !failure;
  }
}
