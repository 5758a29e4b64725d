// Requests to the monitor's server, and updates of the page from its replies.
"use strict";

const rendered = new Map();

// Rebuilds an element's children only if `content` has changed, so that a button is not replaced during a click.
function render(id, content, build) {
  const key = JSON.stringify(content);
  if (rendered.get(id) !== key) byId(id).replaceChildren(...build(content));
  rendered.set(id, key);
}

async function request(path, parameters, seconds, options = {}) {
  const reply = await fetch(`api/${path}?${new URLSearchParams(parameters)}`, { ...options, signal: AbortSignal.timeout(1000 * seconds) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply;
}

const getJson = async (path, parameters = {}, seconds = 3) => (await request(path, parameters, seconds)).json();

async function postJson(path, parameters, values = {}) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(values) };
  return (await request(path, parameters, 5, options)).json();
}

async function download(path, parameters, name) {
  const href = URL.createObjectURL(await (await request(path, parameters, 60)).blob());
  Object.assign(element("a", ""), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
