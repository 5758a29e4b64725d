// Polls the server, and shows one bed or the overview of all.
"use strict";

const query = new URLSearchParams(location.search);
let chosen = query.get("bed");
let charts = {};
const shown = new Map();

if (query.has("token")) {
  query.delete("token");
  history.replaceState(null, "", `?${query}`);
}

// Rebuild a part only when its content changed, so that no button vanishes under a finger.
function show(id, content, build) {
  const key = JSON.stringify(content);
  if (shown.get(id) !== key) byId(id).replaceChildren(...build(content));
  shown.set(id, key);
}

async function call(path, parameters = {}, options = {}) {
  const reply = await fetch(`api/${path}?${new URLSearchParams(parameters)}`, { ...options, signal: AbortSignal.timeout(3000) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

function act(action, alarm = "") {
  call(action, { bed: chosen, alarm }, { method: "POST", headers: { "Content-Type": "application/json" } })
    .catch(() => alert("The request did not reach the monitor."));
}

function banner(text, fault, frozen) {
  Object.assign(byId("state"), { textContent: text, className: fault ? "banner fault" : "banner" });
  document.body.classList.toggle("frozen", frozen);
}

const failures = (bed) => Object.keys(bed.detectors).filter((name) => ["failed", "behind"].includes(bed.detectors[name].state));
const isFaulty = (bed) => bed.meaning.fault || failures(bed).length > 0;
const stateText = (bed) => [bed.meaning.words, bed.detail, ...failures(bed).map((name) => `DETECTOR ${name} IS DOWN`)].filter(Boolean).join(" · ");
const alarmTitle = (alarm) => (alarm.kind === "technical" ? "⚠ TECHNICAL ALARM" : "▲ ALARM") + (alarm.acknowledged ? " (acknowledged)" : "");
const warningText = (warning) => `△ ${warning.kind === "baseline" ? "Baseline warning" : "Warning"}: ${warning.message}`;

function alarmBanner(alarm) {
  const button = Object.assign(element("button", "", "Acknowledge"), { onclick: () => act("acknowledge", alarm.id), hidden: alarm.acknowledged });
  return element("div", `banner alarm ${alarm.acknowledged ? "acknowledged" : ""}`, `${alarmTitle(alarm)}: ${alarm.message}`, button);
}

function drawCharts(bed) {
  const names = Object.keys(bed.statistics);
  if (charts.key !== JSON.stringify([bed.channels, names])) {
    for (const id of ["traces", "statistics"]) byId(id).replaceChildren();
    charts = {
      key: JSON.stringify([bed.channels, names]),
      traces: traceChart(byId("traces"), bed.channels),
      statistics: names.map((name, index) => statisticChart(byId("statistics"), name, index === names.length - 1)),
    };
  }
  charts.traces.setData(bed.traces);
  names.forEach((name, index) => {
    const state = bed.detectors[name]?.state;
    charts.statistics[index](bed.statistics[name], bed.end - 120, bed.end, state === "watching" ? "" : state);
  });
}

function showBed(bed) {
  byId("bed").hidden = false;
  byId("name").textContent = bed.name;
  byId("clock").textContent = `${bed.time.toFixed(0)} s`;
  document.title = `${bed.alarms.length ? "ALARM " : ""}${bed.name}`;
  banner(stateText(bed), isFaulty(bed), !bed.meaning.current);
  show("alarms", bed.alarms, (alarms) => alarms.map(alarmBanner));
  show("warnings", bed.warnings, (warnings) => warnings.map((warning) => element("div", "banner warning", warningText(warning))));
  show("events", bed.events, (events) => events.map(eventRow));
  show("quality", bed.quality, (quality) => Object.entries(quality).map(([name, problem]) =>
    element("span", problem ? "fault" : "", problem ? `✕ ${name}: ${problem}` : `✓ ${name}`)));
  if (!bed.traces.length) return;
  drawCharts(bed);
  drawMatrix(byId("tpdm"), bed.tpdm[1], bed.channels);
  drawHead(byId("head"), bed);
}

function showOverview(beds) {
  const urgency = (bed) =>
    [bed.alarms.some((alarm) => !alarm.acknowledged), bed.alarms.length, isFaulty(bed), bed.warnings.length, true].findIndex(Boolean);
  beds.sort((a, b) => urgency(a) - urgency(b) || a.name.localeCompare(b.name, undefined, { numeric: true }));
  const alarmed = beds.filter((bed) => bed.alarms.length).length, faulty = beds.filter(isFaulty).length;
  banner(`${beds.length} beds: ${alarmed} in alarm, ${faulty} with a fault`, faulty > 0 || !beds.length, false);
  byId("overview").hidden = false;
  const cards = beds.map((bed) => [bed.name, urgency(bed), [...bed.alarms.map((alarm) => `${alarmTitle(alarm)}: ${alarm.message}`), ...bed.warnings.map(warningText), stateText(bed)]]);
  show("overview", cards, () => cards.map(([name, level, lines]) => Object.assign(
    element("a", `card ${["alarm", "alarm acknowledged", "fault", "warning", "calm"][level]}`, element("strong", "", name), ...lines.map((line) => element("div", "", line))),
    { href: `?${new URLSearchParams({ bed: name })}` })));
}

async function poll() {
  try {
    if (chosen === null) {
      const beds = await call("beds");
      if (beds.length === 1 && !query.has("all") && byId("overview").hidden) chosen = beds[0].name;
      else if (beds.length) showOverview(beds);
      else banner("NO DATA: no bed is being monitored", true, true);
    }
    if (chosen !== null) showBed(await call("bed", { bed: chosen }));
  } catch (error) {
    banner(`CONNECTION LOST: this screen is not being updated (${error.message})`, true, true);
  }
  setTimeout(poll, chosen === null ? 1000 : 200);
}

byId("rebaseline").onclick = () => confirm("Take the next signal as this bed's normal?") && act("rebaseline");
byId("new-patient").onclick = () =>
  confirm("End this bed's alarms and forget its baseline? It is not watched until it has a new one.") && act("new-patient");
poll();
