// Polls the server, and shows one bed or the overview of all. Every bed's alarms are heard on either.
"use strict";

// A connection that is lost for this long sounds.
const LOST_SECONDS = 3;

const query = new URLSearchParams(location.search);
const sound = new Sound();
let chosen = query.get("bed"), beds = [], bedsDue = 0, lastAnswer = performance.now(), review, live;
// The alarms that sound. They stay as they were while the server does not answer.
const causes = { own: [], others: [] };

if (query.has("token")) {
  query.delete("token");
  history.replaceState(null, "", `?${query}`);
}

const act = (action, alarm = "", bed = chosen) => tell(action, { bed, alarm }).catch(() => (byId("refused").hidden = false));

function banner(text, fault, frozen) {
  Object.assign(byId("state"), { textContent: text, className: fault ? "banner fault" : "banner" });
  document.body.classList.toggle("frozen", frozen);
}

const failures = (bed) => Object.keys(bed.detectors).filter((name) => ["failed", "behind"].includes(bed.detectors[name].state));
const isFaulty = (bed) => bed.meaning.fault || failures(bed).length > 0;
const stateText = (bed) => [bed.meaning.words, bed.detail, ...failures(bed).map((name) => `DETECTOR ${name} IS DOWN`)].filter(Boolean).join(" · ");
const warningsOf = (bed) => bed.warnings.map((warning) => `△ ${warning.kind === "baseline" ? "Baseline warning" : "Warning"}: ${new Clock(bed.clock).message(warning)}`);
const calling = (bed) => (bed.skipping ? [] : [...bed.alarms.filter((alarm) => !alarm.acknowledged), ...bed.missed]);
const linkTo = (name, ...children) => Object.assign(element("a", "", ...children), { href: `?${new URLSearchParams({ bed: name })}` });

// The open alarms, and the last of those that ended with nobody there: each with its words.
function alarmsOf(bed) {
  const clock = new Clock(bed.clock), last = bed.missed.at(-1), before = bed.missed.length - 1;
  const title = (alarm) => `${alarm.kind === "technical" ? "⚠ TECHNICAL ALARM" : "▲ ALARM"} at ${clock.near(alarm, alarm.raised)}`;
  const open = bed.alarms.map((alarm) => [alarm, `${title(alarm)}${alarm.acknowledged ? " (acknowledged)" : ""}: ${clock.message(alarm)}`]);
  if (!last) return open;
  return [...open, [last, `${title(last)} is over, and was not acknowledged${before ? `; nor were at least ${before} before it` : ""}`]];
}

const alarmClass = (alarm) => `alarm ${alarm.kind} ${alarm.acknowledged ? "acknowledged" : ""}`;
const acknowledger = (alarm, bed) => Object.assign(button("Acknowledge", () => act("acknowledge", alarm.id, bed)), { hidden: alarm.acknowledged });

function alarmBanner([alarm, words]) {
  const look = Object.assign(button("Review", () => review.open(alarm.at, alarm)), { hidden: alarm.kind === "technical" });
  return element("div", `banner ${alarmClass(alarm)}`, element("span", "words", words), look, acknowledger(alarm, chosen));
}

function showBed(bed) {
  review ??= new Review(chosen);
  live ??= new Live((at, event) => review.open(at, event));
  byId("bed").hidden = false;
  byId("name").textContent = bed.name;
  byId("clock").textContent = bed.now === null ? "" : new Clock(bed.clock).fullText(bed.now);
  byId("skip").hidden = bed.clock.live || bed.skipping || bed.state === "ended";
  document.title = `${bed.alarms.length || bed.missed.length ? "ALARM " : causes.others.length ? "ALARM AT ANOTHER BED " : ""}${bed.name}`;
  const isOver = !bed.clock.live && bed.state === "ended";
  byId("rebaseline").hidden = byId("new-patient").hidden = isOver;
  document.body.classList.toggle("sensors", !bed.is_eeg && bed.rate > 0);
  banner(stateText(bed) + (bed.journal ? ` · NOT RECORDING: ${bed.journal}` : ""), (isFaulty(bed) && !isOver) || bed.journal, !bed.meaning.current);
  const alarms = alarmsOf(bed);
  show("alarms", alarms.map(([alarm, words]) => [alarm.id, words]), () => alarms.map(alarmBanner));
  show("warnings", warningsOf(bed), (texts) => texts.map((text) => element("div", "banner warning", text)));
  review.follow(bed);
  live.show(bed);
  if (isOver && review.at === null && review.overview?.now === bed.now) {
    const first = review.overview.spans.find((span) => span.type === "alarm" && span.kind === "episode");
    review.open(0, first);
  }
}

function showOthers(others) {
  const alarmed = others.filter((bed) => calling(bed).length).map((bed) => [bed.name, calling(bed).some((alarm) => alarm.kind === "episode")]);
  show("others", alarmed, () => (alarmed.length ? [element(
    "div", `banner alarm other ${alarmed.some(([, isEpisode]) => isEpisode) ? "episode" : "technical"}`, "▲ ALARM AT ANOTHER BED:",
    ...alarmed.slice(0, 8).map(([name, isEpisode]) => linkTo(name, name + (isEpisode ? "" : " (technical)"))),
    alarmed.length > 8 ? `and ${alarmed.length - 8} more` : "")] : []));
}

function showOverview() {
  const isCalling = (bed, kind) => calling(bed).some((alarm) => alarm.kind === kind);
  const urgency = (bed) => [isCalling(bed, "episode"), isCalling(bed, "technical"), bed.alarms.length, isFaulty(bed), bed.warnings.length, true].findIndex(Boolean);
  beds.sort((a, b) => urgency(a) - urgency(b) || a.name.localeCompare(b.name, undefined, { numeric: true }));
  const alarmed = beds.filter((bed) => bed.alarms.length || bed.missed.length).length, faulty = beds.filter(isFaulty).length;
  banner(`${beds.length} beds: ${alarmed} in alarm, ${faulty} with a fault`, faulty > 0, false);
  document.title = `${alarmed ? "ALARM " : ""}streammoped`;
  byId("overview").hidden = false;
  const cards = beds.map((bed) => [bed.name, urgency(bed), [...alarmsOf(bed).map(([, words]) => words), ...warningsOf(bed), stateText(bed)], calling(bed).map((alarm) => alarm.id)]);
  show("overview", cards, () => cards.map(([name, level, lines, ids]) => element(
    "div", `card ${["alarm episode", "alarm technical", "alarm acknowledged", "fault", "warning", "calm"][level]}`,
    linkTo(name, element("strong", "", name), ...lines.map((line) => element("div", "", line))),
    ids.length ? button("Acknowledge", () => ids.forEach((id) => act("acknowledge", id, name))) : "")));
}

// A new alarm at this bed also ends a review.
function alertTo(bed) {
  const known = new Set(causes.own.map((alarm) => alarm.id));
  causes.own = calling(bed);
  if (causes.own.some((alarm) => !known.has(alarm.id))) review?.interrupt();
}

async function update() {
  if (chosen === null || (!query.has("alone") && performance.now() >= bedsDue)) {
    beds = await ask("beds");
    bedsDue = performance.now() + 1000;
  }
  if (chosen === null && beds.length === 1 && !query.has("all") && byId("overview").hidden) chosen = beds[0].name;
  const others = query.has("alone") && chosen !== null ? [] : beds.filter((bed) => bed.name !== chosen);
  causes.others = others.flatMap(calling);
  if (chosen !== null) {
    showOthers(others);
    if (beds.length && others.length === beds.length) causes.own = []; // It has left the ward.
    const bed = await ask("bed", { bed: chosen });
    alertTo(bed);
    showBed(bed);
  } else if (beds.length) showOverview();
  else banner("NO DATA: no bed is being monitored", true, true);
}

async function poll() {
  try {
    await update();
    lastAnswer = performance.now();
  } catch (error) {
    banner(`CONNECTION LOST: this screen is not being updated (${error.message})`, true, true);
  }
  const isLost = performance.now() - lastAnswer > 1000 * LOST_SECONDS;
  sound.set([...causes.own, ...causes.others, ...(isLost ? [{ id: "connection", kind: "technical" }] : [])]);
  setTimeout(poll, chosen === null ? 1000 : 200);
}

// A dialog of the browser's own would stop the page, and so the alarms.
function confirmed(id, question) {
  byId(id).onclick = () => {
    const close = () => byId("question").replaceChildren();
    byId("question").replaceChildren(question, button("Yes", () => { act(id); close(); }), button("No", close));
  };
}

confirmed("rebaseline", "Take the next signal as this bed's normal?");
confirmed("new-patient", "End this bed's alarms, forget its baseline and clear its trends? It is not watched until it has a new baseline.");
byId("skip").onclick = () => act("skip");
byId("refused").onclick = () => (byId("refused").hidden = true);
new ResizeObserver(() => document.documentElement.style.setProperty("--top", `${byId("top").offsetHeight}px`)).observe(byId("top"));
poll();
