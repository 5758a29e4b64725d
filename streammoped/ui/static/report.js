// Builds the report of a replay from the JSON data in its page.
"use strict";

const report = JSON.parse(byId("data").textContent);
const { summary, trends, counts } = report;
const clock = new Clock(trends.clock), isEeg = trends.sides.length > 0, shades = shadesOf(trends);
const alarmsOf = (kind) => trends.spans.filter((span) => span.type === "alarm" && span.kind === kind);
const percent = (share) => `${formatNumber(100 * share)}%`;
const count = (type) => counts[type] ?? 0;

function showSummary() {
  const { episode, technical } = summary;
  const unit = trends.microvolts ? "amplitudes are shown in µV" : "the unit is unknown, so amplitudes are shown as recorded; set it with --unit";
  const episodes = episode.count ? `${episode.count}, lasting ${durationInWords(episode.seconds)} in total, which is ${percent(episode.seconds / report.seconds)} of the recording; the longest lasted ${durationInWords(episode.longest)}` : "none";
  const rows = [
    ["Recording", `${inWords(report.seconds)}, ${clock.known ? `from ${clock.fullText(0)} to ${clock.fullText(report.seconds)} on the recorder's clock` : "with no start time, so times count from the start of the recording"}`],
    ["Signal", `${report.channels} channel(s) at ${report.rate} Hz; ${unit}`],
    ...report.notes.map((note) => ["Note", note]),
    ["Episode alarms", summary.has_alarms ? episodes : "off"],
    ...(episode.count ? [["Worst hour", `${percent(summary.worst_hour)} of that hour was spent in alarm`]] : []),
    ["Technical alarms", technical.count ? `${technical.count}, lasting ${durationInWords(technical.seconds)} in total` : "none"],
    ["Gaps", count("gap") ? `${count("gap")}, lasting ${inWords(summary.gap_seconds)} in total` : "none"],
    ["Other events", ["warning", "alert", "change", "quality"].map((type) => `${count(type)} ${type}`).join(", ")],
  ];
  byId("summary").append(...rows.map((row) => tableRow(row)));
}

// Shows the signal around an alarm. A click switches between all of it and the 10 s around the click.
function showExcerpt(parent, page) {
  const whole = { start: page.start, seconds: page.times.length * page.step }, changeGain = (steps) => () => draw({ gain: view.gain + steps });
  const view = { ...whole, gain: gainFor(page.spacing) };
  const text = `${report.band?.length ? `Filtered ${report.band.join(" to ")} Hz. ` : ""}Click the traces to zoom in to 10 s, and click again to zoom out.`;
  parent.append(element("div", "tools", element("h2", "", text), ...(isEeg ? [button("Larger", changeGain(-1)), button("Smaller", changeGain(1))] : [])));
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
    const text = `${kind === "episode" ? "▲ Alarm" : "⚠ Technical alarm"} at ${clock.fullText(alarm.raised)}: ${clock.message(alarm)}; it lasted ${length} from its onset`;
    const node = page ? element("section", "", element("div", `banner alarm ${kind}`, text)) : tableRow([clock.fullText(alarm.raised), length, clock.message(alarm)]);
    (page ? parent : rest).append(Object.assign(node, { id: `alarm-${alarm.id}` }));
    if (page) showExcerpt(node, unpack(page));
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
const total = Object.values(counts).reduce((sum, number) => sum + number, 0);
if (report.events.length < total) byId("listed").textContent = `The first ${report.events.length} of ${total} events`;
byId("events").append(...report.events.map((event) =>
  tableRow([clock.text(event.at), `${event.at.toFixed(2)} s`, event.type, event.message], event.type === "alarm" ? "important" : "")));
