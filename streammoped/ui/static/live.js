// Shows the live data of one bed: its traces, statistics, channels and latest events.
"use strict";

class LivePanel {
  constructor(onPick) {
    Object.assign(this, { onPick, traces: new Traces(byId("traces"), 520), gain: null, isGainChosen: false, names: null });
    for (const [id, steps] of [["larger", -1], ["smaller", 1]]) {
      byId(id).onclick = () => Object.assign(this, { gain: this.gain + steps, isGainChosen: true });
    }
  }

  show(bed) {
    const clock = new Clock(bed.clock);
    const rows = bed.events.map((event) => [event, clock.near(event, event.at + (["alarm", "warning"].includes(event.type) ? event.detected_at - event.time : 0))]);
    render("events", rows.map(([event]) => event.id), () => rows.map(([event, time]) => Object.assign(
      tableRow([button(time, null, "link"), event.type, clock.message(event) + (event.by ? ` (by ${event.by})` : "")], event.type === "alarm" ? "important clickable" : "clickable"),
      { onclick: () => this.onPick(event.at, event) })));
    render("quality", bed.quality, (quality) => Object.entries(quality).map(([name, problem]) =>
      element("span", problem ? "fault" : "", problem ? `✕ ${name}: ${problem}` : `✓ ${name}`)));
    byId("live-title").textContent = `${bed.clock.live ? "Live" : "Replay"}, last 10 s${bed.band?.length ? `, ${bed.band.join(" to ")} Hz` : ""}`;
    this.drawTraces(bed, clock);
    this.drawStatistics(bed, clock);
    drawMatrix(byId("tpdm"), bed.tpdm[1], bed.channels);
    drawHead(byId("head"), bed);
  }

  // The gain is kept, so that amplitudes can be compared over time. It is reset only if it is far from suitable,
  // the user has not chosen it, and the bed is calm.
  drawTraces(bed, clock) {
    const [times, ...rows] = bed.traces, { spacing, sizes } = bed.layout, suitableGain = gainFor(spacing);
    const calm = !bed.alarms.length && !bed.warnings.length && bed.evidence < 0.05;
    if (times && (this.gain === null || (!this.isGainChosen && calm && Math.abs(suitableGain - this.gain) > 3))) this.gain = suitableGain;
    const values = rows.map((row, index) => row.map((value) => (value === null ? NaN : value * sizes[index])));
    const page = times && { ...bed.layout, times: times.map((time) => time + bed.origin), values };
    this.traces.show({ page, missing: "No signal yet", start: bed.origin + bed.end - 10, seconds: 10, spacing: spacingOf(this.gain), clock, isEeg: bed.is_eeg });
  }

  drawStatistics(bed, clock) {
    const names = Object.keys(bed.statistics), end = bed.origin + bed.end;
    if (this.names !== JSON.stringify(names)) {
      byId("statistics").replaceChildren();
      this.names = JSON.stringify(names);
      this.charts = names.map((name, index) => statisticChart(byId("statistics"), name, index === names.length - 1));
    }
    names.forEach((name, index) => {
      const [times, ratios] = bed.statistics[name], state = bed.detectors[name]?.state;
      this.charts[index]([times.map((time) => time + bed.origin), ratios], end - 120, end, clock, state === "watching" ? "" : state);
    });
  }
}
