// Requests to the monitor's server, and updates of the page from its replies.
"use strict";

const rendered = new Map();

// Rebuilds an element's children only if `content` has changed, so that a button is not replaced during a click.
function render(id, content, build) {
  const key = JSON.stringify(content);
  if (rendered.get(id) !== key) byId(id).replaceChildren(...build(content));
  rendered.set(id, key);
}

// A reply from the server that says no. `needsLogin` means that the login form can put it right.
class Refusal extends Error {
  constructor(reply, text) {
    // A proxy's error page is HTML, which is of no use as a message.
    super(reply.headers.get("Content-Type")?.includes("html") ? `status ${reply.status} ${reply.statusText}`.trim() : text);
    this.status = reply.status;
    this.needsLogin = reply.status === 401 && reply.headers.get("WWW-Authenticate") === "Form";
  }
}

// A browser calls a timeout "signal timed out", which on this screen would seem to be about the EEG.
const causeOf = (error) => (error.name === "TimeoutError" ? "the monitor does not answer" : error.message.replace(/^that was not done: |\.$/g, ""));

// Describes a failed action. Without an answer from the monitor itself, it is not known whether it was done.
function failureText(error) {
  const isUnknown = !(error instanceof Refusal) || [500, 502, 504].includes(error.status);
  return `${isUnknown ? "NOT CONFIRMED, so check whether it was done" : "NOT DONE"}: ${causeOf(error)}`;
}

// Runs a user's request, which `label` names. Its failure shows until it is dismissed, or the request succeeds.
async function attempt(label, work) {
  const banner = byId("refused"), time = new Date().toLocaleTimeString("en-GB");
  try {
    await work();
    if (banner.dataset.label === label) banner.hidden = true;
  } catch (error) {
    banner.dataset.label = label;
    Object.assign(banner, { textContent: `"${label}" at ${time} was ${failureText(error)}. Click to dismiss this.`, hidden: false });
  }
}

// `url` is relative to the page, so that the screen works under any path.
async function send(url, seconds, values) {
  const headers = { "X-Requested-With": "streammoped" };
  const post = values && { method: "POST", headers: { ...headers, "Content-Type": "application/json" }, body: JSON.stringify(values) };
  const reply = await fetch(url, { headers, ...post, signal: AbortSignal.timeout(1000 * seconds) });
  if (!reply.ok) throw new Refusal(reply, await reply.text());
  return reply;
}

const request = (path, parameters, seconds, values) => send(`api/${path}?${new URLSearchParams(parameters)}`, seconds, values);
const getJson = async (path, parameters = {}, seconds = 3) => (await request(path, parameters, seconds)).json();
// It waits for longer than a ward waits for its worker, so that the ward's answer is the one shown.
const postJson = async (path, parameters, values = {}) => (await request(path, parameters, 8, values)).json();

async function download(path, parameters, name) {
  const href = URL.createObjectURL(await (await request(path, parameters, 60)).blob());
  Object.assign(element("a", ""), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
