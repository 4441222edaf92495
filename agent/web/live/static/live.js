// Keeps the page's panels up to date and sends its marks. The server writes, and escapes, all the HTML.
"use strict";

const POLL_MS = 1000;
const STALE_MS = 6000;
const PATIENCE_MS = 5000;
// A new star appears under the finger that marked the last one, and a double tap must not mark it too.
const HOLD_MS = 1200;
// A star that was on show for this long may well be the one that is being exposed.
const SETTLED_MS = 60000;
const TOAST_MS = 12000;

const byId = (id) => document.getElementById(id);
const shown = {};
let lastAnswer = Date.now();
let clockOffset = null;
let trouble = "";
let asked = 0;
let busy = false;
let declined = false;
let unlocking = null;
let toastTimer;
let current = { since: Date.now() };
let query = location.search;

function send(path, options = {}) {
  const token = localStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  return fetch(path + query, { ...options, headers, signal: AbortSignal.timeout(PATIENCE_MS) });
}

async function reasonOf(response) {
  const { detail } = await response.json().catch(() => ({}));
  return typeof detail === "string" ? detail : `the server answered ${response.status}`;
}

// Asks until the token is right, and then gives true; or false, if the observer gives up.
function unlock() {
  unlocking ??= askForToken().finally(() => (unlocking = null));
  return unlocking;
}

async function askForToken() {
  const dialog = byId("unlock");
  for (byId("refused").hidden = true; ; byId("refused").hidden = false) {
    byId("token").value = dialog.returnValue = "";
    dialog.showModal();
    await new Promise((closed) => dialog.addEventListener("close", closed, { once: true }));
    if (!dialog.returnValue) return false;
    localStorage.setItem("token", byId("token").value.replace(/[^!-~]/g, ""));
    if ((await send("session", { method: "POST" })).ok) return true;
    localStorage.removeItem("token");
  }
}

async function refresh() {
  const turn = ++asked;
  try {
    const response = await send("panels");
    if (response.status === 401 && !declined) {
      if (await unlock()) return refresh();
      declined = true;
    }
    if (response.status === 401) throw new Error("reload the page to give the token");
    if (!response.ok) throw new Error(await reasonOf(response));
    const { panels, telescope, star, last_mark } = await response.json();
    if (turn !== asked) return; // a newer answer is on its way
    for (const [id, html] of Object.entries(panels)) {
      if (shown[id] !== html) byId(id).innerHTML = shown[id] = html;
    }
    follow(star, last_mark);
    query = telescope ? `?${new URLSearchParams({ telescope })}` : "";
    // The server's clock is the one that plans, so it is shown if this device's is clearly off.
    const offset = Date.parse(response.headers.get("Date")) - Date.now();
    clockOffset = Math.abs(offset) > PATIENCE_MS ? offset : 0;
    [lastAnswer, trouble] = [Date.now(), ""];
  } catch (error) {
    trouble = error.name === "Error" ? error.message : "the server does not answer";
  }
  tick();
}

// An exposure can outlast its place in the plan. Its star then keeps a button, until the next mark.
function follow(star, lastMark) {
  const earlier = byId("earlier");
  const button = earlier.querySelector("button");
  const marked = lastMark !== current.lastMark;
  if (marked || star === button.dataset.star) earlier.hidden = true;
  if (star !== current.star) {
    if (!marked && current.star && Date.now() - current.since > SETTLED_MS) {
      earlier.querySelector("b").textContent = button.dataset.star = current.star;
      earlier.hidden = false;
    }
    current = { star, since: Date.now() };
    document.title = star ? `${star} · rvqueue` : "rvqueue";
  }
  current.lastMark = lastMark;
}

function tick() {
  if (clockOffset !== null) byId("clock").textContent = new Date(Date.now() + clockOffset).toISOString().slice(11, 19);
  const age = Date.now() - lastAnswer;
  const stale = age > STALE_MS || (clockOffset === null && trouble !== "");
  const span = age < 120e3 ? `${Math.round(age / 1e3)} s` : `${Math.round(age / 60e3)} min`;
  byId("stale").textContent = `Stale: no update for ${span}${trouble && ` (${trouble})`}.`;
  byId("stale").hidden = !stale;
  document.body.classList.toggle("stale", stale);
}

function toast(text, style, undoId) {
  const [words, undo] = byId("toast").children;
  words.textContent = text.replace(/\d{4}-\d\d-\d\dT(\d\d:\d\d):\d\dZ/g, "$1").replace(/\?\.$/, "?");
  undo.hidden = !undoId;
  undo.dataset.undo = undoId ?? "";
  Object.assign(byId("toast"), { hidden: false, className: style });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), TOAST_MS * (style ? 3 : 1));
}

// The server's errors speak of files, which an observer with a phone does not have.
function inPlainWords(reason) {
  return reason.replace("is not in targets.csv", "is not on the list of stars");
}

// Makes or undoes a mark, and says what came of it.
async function write(path, options, done) {
  if (busy) return;
  document.body.classList.toggle("busy", (busy = true));
  try {
    let response = await send(path, options);
    if (response.status === 401 && (await unlock())) response = await send(path, options);
    if (response.ok) done(await response.json());
    else toast(`Nothing was changed: ${response.status === 401 ? "no token" : inPlainWords(await reasonOf(response))}.`, "error");
  } catch {
    toast("No answer from the server. Look under Marks before you try again.", "error");
  }
  await refresh();
  setTimeout(() => document.body.classList.toggle("busy", (busy = false)), HOLD_MS);
}

function mark(told) {
  byId("sky").close();
  const body = JSON.stringify({ ...told, note: byId("note").value || undefined });
  return write("api/marks", { method: "POST", body }, (made) => {
    toast([`Marked: ${made.text}.`, ...made.warnings].join(" "), made.warnings.length ? "warning" : "", made.id);
    byId("star").value = byId("note").value = "";
  });
}

function annotate(id, text) {
  const dialog = byId("annotate");
  [byId("remark").value, dialog.returnValue] = [text, ""];
  dialog.onclose = () => {
    const options = { method: "PUT", body: JSON.stringify({ note: byId("remark").value }) };
    if (dialog.returnValue) write(`notes/${encodeURIComponent(id)}`, options, () => toast("The note is saved.", ""));
  };
  dialog.showModal();
}

document.addEventListener("click", ({ target }) => {
  const { kind, star, other, undo, note, text, sky, slowdown } = target.closest("button")?.dataset ?? {};
  const named = byId("star").value.trim();
  if (kind) mark({ kind, target: star });
  if (other) named ? mark({ kind: other, target: named }) : toast("Type the star's name first.", "warning");
  if (note && !busy) annotate(note, text);
  if (sky !== undefined && !busy) {
    byId("unmeasured").hidden = true;
    byId("sky").showModal();
  }
  if (slowdown) mark({ kind: "conditions", slowdown: Number(slowdown) });
  if (undo) write(`api/marks/${encodeURIComponent(undo)}`, { method: "DELETE" }, (old) => toast(`Undone: ${old.text}.`, ""));
});

byId("measured").addEventListener("submit", (event) => {
  event.preventDefault();
  const [seeing, extinction] = ["seeing", "extinction"].map((id) => (byId(id).value ? Number(byId(id).value) : null));
  if (seeing === null && extinction === null) byId("unmeasured").hidden = false;
  else mark({ kind: "conditions", seeing, extinction });
});

document.addEventListener("visibilitychange", () => document.hidden || refresh());
setInterval(tick, 250);

(async () => {
  // The session's cookie lets links to the report work, and is gone when the browser closes.
  if (localStorage.getItem("token")) send("session", { method: "POST" }).catch(() => {});
  for (;;) {
    await refresh();
    await new Promise((wake) => setTimeout(wake, POLL_MS));
  }
})();
