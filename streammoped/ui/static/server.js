// Asking the monitor, and showing its answers.
"use strict";

const shown = new Map();

// Rebuild a part only when its content changed, so that no button vanishes under a finger.
function show(id, content, build) {
  const key = JSON.stringify(content);
  if (shown.get(id) !== key) byId(id).replaceChildren(...build(content));
  shown.set(id, key);
}

async function request(path, parameters, seconds, options = {}) {
  const reply = await fetch(`api/${path}?${new URLSearchParams(parameters)}`, { ...options, signal: AbortSignal.timeout(1000 * seconds) });
  if (!reply.ok) throw new Error(await reply.text());
  return reply;
}

const ask = async (path, parameters = {}, seconds = 3) => (await request(path, parameters, seconds)).json();

async function tell(path, parameters, values = {}) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(values) };
  return (await request(path, parameters, 5, options)).json();
}

async function download(path, parameters, name) {
  const href = URL.createObjectURL(await (await request(path, parameters, 60)).blob());
  Object.assign(element("a", ""), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
