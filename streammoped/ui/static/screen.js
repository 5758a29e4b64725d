// Polls the server, and shows one bed or the overview of all. Both sound every bed's alarms.
"use strict";

// A connection or a login that is lost for this long sounds a technical alarm.
const LOST_SECONDS = 3;

const query = new URLSearchParams(location.search);
const sound = new Sound(recordSilence), login = new LoginPanel();
let bedName = query.get("bed"), beds = [], bedsDue = 0, lastAnswer = performance.now(), review, live;
// The alarms that sound, at this bed and at others. They are kept while the server does not answer.
const sounding = { own: [], others: [] };

if (query.has("token")) {
  query.delete("token");
  history.replaceState(null, "", `?${query}`);
}

const ACTION_NAMES = { acknowledge: "Acknowledge", rebaseline: "Take a new baseline", "new-patient": "New patient", skip: "Skip to the end" };
const act = (action, alarm = "", bed = bedName) => attempt(`${ACTION_NAMES[action]}: ${bed}`, () => postJson(action, { bed, alarm }));

// Adds the silencing of this screen to the audit trail of each bed whose alarm was sounding.
// The screen is silenced even if that fails, since a lost connection is itself an alarm that must be silenceable.
async function recordSilence() {
  for (const bed of new Set([...sounding.own, ...sounding.others].map((alarm) => alarm.bed))) {
    await postJson("silence", { bed }).catch(() => {});
  }
}

function showBanner(text, fault, frozen) {
  Object.assign(byId("state"), { textContent: text, className: fault ? "banner fault" : "banner" });
  document.body.classList.toggle("frozen", frozen);
}

const failedDetectors = (bed) => Object.keys(bed.detectors).filter((name) => ["failed", "behind"].includes(bed.detectors[name].state));
const isFaulty = (bed) => bed.meaning.fault || failedDetectors(bed).length > 0;
const stateText = (bed) => [bed.meaning.words, bed.detail, ...failedDetectors(bed).map((name) => `DETECTOR ${name} IS DOWN`)].filter(Boolean).join(" · ");
const warningsOf = (bed) => bed.warnings.map((warning) => `△ ${warning.kind === "baseline" ? "Baseline warning" : "Warning"}: ${new Clock(bed.clock).message(warning)}`);
// The alarms of a bed that should sound: the open and the missed ones that nobody has acknowledged.
const soundingAlarms = (bed) => (bed.skipping ? [] : [...bed.alarms.filter((alarm) => !alarm.acknowledged), ...bed.missed].map((alarm) => ({ ...alarm, bed: bed.name })));
const linkTo = (name, ...children) => Object.assign(element("a", "", ...children), { href: `?${new URLSearchParams({ bed: name })}` });

// Returns [alarm, text] for each open alarm, and for the last alarm that ended unacknowledged.
function alarmsOf(bed) {
  const clock = new Clock(bed.clock), last = bed.missed.at(-1), before = bed.missed.length - 1;
  const title = (alarm) => `${alarm.kind === "technical" ? "⚠ TECHNICAL ALARM" : "▲ ALARM"} at ${clock.near(alarm, alarm.raised)}`;
  const open = bed.alarms.map((alarm) => [alarm, `${title(alarm)}${alarm.acknowledged ? " (acknowledged)" : ""}: ${clock.message(alarm)}`]);
  if (!last) return open;
  return [...open, [last, `${title(last)} is over, and was not acknowledged${before ? `; at least ${before} earlier alarm(s) were also missed` : ""}`]];
}

const alarmClass = (alarm) => `alarm ${alarm.kind} ${alarm.acknowledged ? "acknowledged" : ""}`;
const acknowledgeButton = (alarm, bed) => Object.assign(button("Acknowledge", () => act("acknowledge", alarm.id, bed), "operator"), { hidden: alarm.acknowledged });

function alarmBanner([alarm, text]) {
  const reviewButton = Object.assign(button("Review", () => review.open(alarm.at, alarm)), { hidden: alarm.kind === "technical" });
  const hint = element("span", "for-viewer", alarm.acknowledged ? "" : "An operator must acknowledge this.");
  return element("div", `banner ${alarmClass(alarm)}`, element("span", "words", text), hint, reviewButton, acknowledgeButton(alarm, bedName));
}

function showBed(bed) {
  review ??= new ReviewPanel(bedName);
  live ??= new LivePanel((at, event) => review.open(at, event));
  byId("bed").hidden = false;
  byId("name").textContent = bed.name;
  byId("clock").textContent = bed.now === null ? "" : new Clock(bed.clock).fullText(bed.now);
  byId("skip").hidden = bed.clock.live || bed.skipping || bed.state === "ended";
  document.title = `${bed.alarms.length || bed.missed.length ? "ALARM " : sounding.others.length ? "ALARM AT ANOTHER BED " : ""}${bed.name}`;
  const isOver = !bed.clock.live && bed.state === "ended";
  byId("rebaseline").hidden = byId("new-patient").hidden = isOver;
  document.body.classList.toggle("sensors", !bed.is_eeg && bed.rate > 0);
  showBanner(stateText(bed) + (bed.journal ? ` · NOT RECORDING: ${bed.journal}` : ""), (isFaulty(bed) && !isOver) || bed.journal, !bed.meaning.current);
  const alarms = alarmsOf(bed);
  render("alarms", alarms.map(([alarm, text]) => [alarm.id, text]), () => alarms.map(alarmBanner));
  render("warnings", warningsOf(bed), (texts) => texts.map((text) => element("div", "banner warning", text)));
  review.update(bed);
  live.show(bed);
  if (isOver && review.at === null && review.overview?.now === bed.now) {
    const first = review.overview.spans.find((span) => span.type === "alarm" && span.kind === "episode");
    review.open(0, first);
  }
}

function showOthers(others) {
  const alarmed = others.filter((bed) => soundingAlarms(bed).length).map((bed) => [bed.name, soundingAlarms(bed).some((alarm) => alarm.kind === "episode")]);
  render("others", alarmed, () => (alarmed.length ? [element(
    "div", `banner alarm other ${alarmed.some(([, isEpisode]) => isEpisode) ? "episode" : "technical"}`, "▲ ALARM AT ANOTHER BED:",
    ...alarmed.slice(0, 8).map(([name, isEpisode]) => linkTo(name, name + (isEpisode ? "" : " (technical)"))),
    alarmed.length > 8 ? `and ${alarmed.length - 8} more` : "")] : []));
}

function showOverview() {
  const isSounding = (bed, kind) => soundingAlarms(bed).some((alarm) => alarm.kind === kind);
  const urgency = (bed) => [isSounding(bed, "episode"), isSounding(bed, "technical"), bed.alarms.length, isFaulty(bed), bed.warnings.length, true].findIndex(Boolean);
  beds.sort((a, b) => urgency(a) - urgency(b) || a.name.localeCompare(b.name, undefined, { numeric: true }));
  const alarmed = beds.filter((bed) => bed.alarms.length || bed.missed.length).length, faulty = beds.filter(isFaulty).length;
  showBanner(`${beds.length} beds: ${alarmed} in alarm, ${faulty} with a fault`, faulty > 0, false);
  document.title = `${alarmed ? "ALARM " : ""}streammoped`;
  byId("overview").hidden = false;
  const cards = beds.map((bed) => [bed.name, urgency(bed), [...alarmsOf(bed).map(([, text]) => text), ...warningsOf(bed), stateText(bed)], soundingAlarms(bed).map((alarm) => alarm.id)]);
  render("overview", cards, () => cards.map(([name, level, lines, ids]) => element(
    "div", `card ${["alarm episode", "alarm technical", "alarm acknowledged", "fault", "warning", "calm"][level]}`,
    linkTo(name, element("strong", "", name), ...lines.map((line) => element("div", "", line))),
    ids.length ? button("Acknowledge", () => ids.forEach((id) => act("acknowledge", id, name)), "operator") : "")));
}

// Updates the sounding alarms of this bed. A new one interrupts a review.
function updateOwnAlarms(bed) {
  const known = new Set(sounding.own.map((alarm) => alarm.id));
  sounding.own = soundingAlarms(bed);
  if (sounding.own.some((alarm) => !known.has(alarm.id))) review?.interrupt();
}

async function update() {
  await login.update();
  if (bedName === null || (!query.has("alone") && performance.now() >= bedsDue)) {
    beds = await getJson("beds");
    bedsDue = performance.now() + 1000;
  }
  if (bedName === null && beds.length === 1 && !query.has("all") && byId("overview").hidden) bedName = beds[0].name;
  const others = query.has("alone") && bedName !== null ? [] : beds.filter((bed) => bed.name !== bedName);
  sounding.others = others.flatMap(soundingAlarms);
  if (bedName !== null) {
    showOthers(others);
    if (beds.length && others.length === beds.length) sounding.own = []; // This bed has left the ward.
    const bed = await getJson("bed", { bed: bedName });
    updateOwnAlarms(bed);
    showBed(bed);
  } else if (beds.length) showOverview();
  else showBanner("NO DATA: no bed is being monitored", true, true);
}

async function poll() {
  try {
    await update();
    lastAnswer = performance.now();
  } catch (error) {
    const title = [401, 403].includes(error.status) ? "ACCESS REFUSED" : "CONNECTION LOST";
    showBanner(error.needsLogin ? login.requireLogin() : `${title}: this screen is not being updated (${causeOf(error)})`, true, true);
  }
  if (login.isUnused) lastAnswer = performance.now();
  const isLost = performance.now() - lastAnswer > 1000 * LOST_SECONDS;
  sound.set([...sounding.own, ...sounding.others, ...(isLost ? [{ id: "connection", kind: "technical" }] : [])]);
  setTimeout(poll, bedName === null || login.isLoggedOut ? 1000 : 200);
}

// Makes a button ask for confirmation in the page. The browser's own dialog would block the page and its alarms.
function confirmBeforeAction(id, question) {
  byId(id).onclick = () => {
    const close = () => byId("question").replaceChildren();
    byId("question").replaceChildren(question, button("Yes", () => { act(id); close(); }), button("No", close));
  };
}

confirmBeforeAction("rebaseline", "Use the signal from now on as this bed's new baseline?");
confirmBeforeAction("new-patient", "End this bed's alarms, forget its baseline and clear its trends? The bed is not monitored until it has a new baseline.");
byId("skip").onclick = () => act("skip");
byId("refused").onclick = () => (byId("refused").hidden = true);
new ResizeObserver(() => document.documentElement.style.setProperty("--top", `${byId("top").offsetHeight}px`)).observe(byId("top"));
poll();
