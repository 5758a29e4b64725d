"use strict";

const report = JSON.parse(byId("data").textContent);
const total = Object.values(report.counts).reduce((sum, count) => sum + count, 0);
const tally = ["alarm", "warning", "alert", "change", "quality", "gap"].map((type) => `${report.counts[type] ?? 0} ${type}`).join(", ");
const spans = [...report.spans, ...report.warning_spans.map((span) => [...span, WARNING_SHADE])];

document.title = byId("name").textContent = report.name;
byId("facts").textContent = `${report.seconds.toFixed(0)} s, ${report.channels.length} channels at ${report.rate} Hz. Events: ${tally}.`;
Object.entries(report.statistics).forEach(([name, series], index, all) =>
  statisticChart(byId("statistics"), name, index === all.length - 1, spans)(series, 0, report.seconds));

for (const alarm of report.alarms) {
  const plot = element("div", "");
  const heading = element("div", "banner alarm", `▲ Alarm at ${alarm.detected_at} s: ${alarm.message}`);
  byId("alarms").append(element("section", "", heading, element("h2", "", "Filtered signal, shaded from the alarm on"), plot));
  if (alarm.traces.length) traceChart(plot, report.channels, [[alarm.detected_at, alarm.traces[0].at(-1)]]).setData(alarm.traces);
}
if (report.events.length < total) byId("listed").textContent = `The first ${report.events.length} of ${total} events`;
byId("events").append(...report.events.map(eventRow));
