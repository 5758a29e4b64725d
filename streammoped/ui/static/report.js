"use strict";

const report = JSON.parse(byId("data").textContent);
const { summary, trends, counts } = report;
const clock = new Clock(trends.clock), isEeg = trends.sides.length > 0, shades = shadesOf(trends);
const alarmsOf = (kind) => trends.spans.filter((span) => span.type === "alarm" && span.kind === kind);
const percent = (share) => `${brief(100 * share)}%`;
const count = (type) => counts[type] ?? 0;

function showSummary() {
  const { episode, technical } = summary;
  const unit = trends.microvolts ? "amplitudes are shown in µV" : "the unit is unknown, so amplitudes are in the recording's own; give --unit";
  const episodes = episode.count ? `${episode.count}, of ${durationInWords(episode.seconds)} in all, which is ${percent(episode.seconds / report.seconds)} of the time; the longest lasted ${durationInWords(episode.longest)}` : "none";
  const rows = [
    ["Recording", `${inWords(report.seconds)}, ${clock.known ? `from ${clock.fullText(0)} to ${clock.fullText(report.seconds)} on the recorder's clock` : "with no clock: times count from its start"}`],
    ["Signal", `${report.channels} channel(s) at ${report.rate} Hz; ${unit}`],
    ...report.notes.map((note) => ["Note", note]),
    ["Episode alarms", summary.has_alarms ? episodes : "off"],
    ...(episode.count ? [["Worst hour", `${percent(summary.worst_hour)} of it in alarm`]] : []),
    ["Technical alarms", technical.count ? `${technical.count}, of ${durationInWords(technical.seconds)} in all` : "none"],
    ["Gaps", count("gap") ? `${count("gap")}, of ${inWords(summary.gap_seconds)} in all` : "none"],
    ["Other events", ["warning", "alert", "change", "quality"].map((type) => `${count(type)} ${type}`).join(", ")],
  ];
  byId("summary").append(...rows.map((row) => tableRow(row)));
}

// The whole excerpt, or with a click the 10 s around that moment.
function excerpt(parent, page) {
  const whole = { start: page.start, seconds: page.times.length * page.step }, gainOf = (steps) => () => draw({ gain: view.gain + steps });
  const view = { ...whole, gain: gainFor(page.spacing) };
  const words = `${report.band?.length ? `Filtered ${report.band.join(" to ")} Hz. ` : ""}Click for a page of 10 s, and again for all.`;
  parent.append(element("div", "tools", element("h2", "", words), ...(isEeg ? [button("Larger", gainOf(-1)), button("Smaller", gainOf(1))] : [])));
  const traces = new Traces(parent);
  const draw = (changes) => traces.show({ page, ...Object.assign(view, changes), spacing: spacingOf(view.gain), clock, isEeg, shades });
  traces.canvas.classList.add("clickable");
  traces.canvas.onclick = ({ offsetX }) =>
    draw(view.seconds === 10 ? whole : { start: Math.min(Math.max(traces.at(offsetX) - 5, page.start), page.start + whole.seconds - 10), seconds: 10 });
  draw({});
}

function showAlarms(kind, parent, heading) {
  const alarms = alarmsOf(kind), rest = element("table", "");
  for (const alarm of alarms) {
    const length = durationInWords((alarm.ended ?? report.seconds) - alarm.at), page = report.excerpts[alarm.id];
    const words = `${kind === "episode" ? "▲ Alarm" : "⚠ Technical alarm"} at ${clock.fullText(alarm.raised)}: ${clock.message(alarm)}; it lasted ${length} from its onset`;
    const node = page ? element("section", "", element("div", `banner alarm ${kind}`, words)) : tableRow([clock.fullText(alarm.raised), length, clock.message(alarm)]);
    (page ? parent : rest).append(Object.assign(node, { id: `alarm-${alarm.id}` }));
    if (page) excerpt(node, unpack(page));
  }
  const total = summary[kind].count, part = alarms.length < total ? `; the last ${alarms.length} of ${total} are listed` : "";
  if (rest.children.length) parent.append(element("section", "", element("h2", "", `${heading}, without their traces${part}`), rest));
}

document.title = byId("name").textContent = report.name;
showSummary();
new Trends(byId("trends"), (_, event) => byId(`alarm-${event?.id}`)?.scrollIntoView()).show(trends);
byId("trends-key").append(...trendsKey(trends));
showAlarms("episode", byId("alarms"), "More episodes");
showAlarms("technical", byId("technical"), "More technical alarms");
const spans = shades.map(({ since, until, colour }) => [since, until, colour]);
Object.entries(report.statistics).forEach(([name, series], index, all) =>
  statisticChart(byId("statistics"), name, index === all.length - 1, spans)(series, 0, report.seconds, clock));
const total = Object.values(counts).reduce((sum, one) => sum + one, 0);
if (report.events.length < total) byId("listed").textContent = `The first ${report.events.length} of ${total} events`;
byId("events").append(...report.events.map((event) =>
  tableRow([clock.text(event.at), `${event.at.toFixed(2)} s`, event.type, event.message], event.type === "alarm" ? "important" : "")));
