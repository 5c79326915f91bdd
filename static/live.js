// Keeps an open page true. It asks for itself again when the data changes and when a minute
// begins, and says so when it is behind. The browser's cache makes those requests conditional.
import { fillInNews } from "./news.js";
import { patch } from "./patch.js";

const MINUTE_MS = 60_000;
const TICK_MS = 250;
const LONGEST_SILENCE_MS = 30_000; // After this, the worker itself counts as lost.
const POLL_MS = 15_000; // Without a stream, the page asks this often.
const RETRY_MS = 5000;
const PATIENCE_MS = 90_000;
const SHORTEST_REST_MS = 2000;
const REST_PER_WORK = 10; // A page that took a second rests for ten, so a busy server is asked less.
const SPREAD_CHANGE_MS = 750; // All browsers hear of a change at once, and must not ask at once.
const SPREAD_MINUTE_MS = 5000;
const ADMIT_DELAY_MS = 10_000;

const bar = document.querySelector("#live-state");
const isCostly = "costly" in bar.dataset; // Such a page only updates when the reader asks.
const clock = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  hour: "2-digit",
  minute: "2-digit",
  timeZoneName: "short",
  timeZone: bar.dataset.zone,
});

let trueAt = Date.parse(bar.dataset.now); // The last time at which the page was known to be true.
let askedAt = Date.now();
// The time from which an update is due. The data may have changed while the page was loading.
let dueAt = isCostly ? Math.min(trueAt, Date.now()) + MINUTE_MS : Date.now() + SHORTEST_REST_MS;
let restsUntil = 0;
let underWay = null; // While it updates: the time since which that has been due.
let failure = "";
let lastContent = "";

let worker = null;
let mark = null; // The stream's name for the state of the data.
let heardAt = Date.now();

function hasStream() {
  return worker && Date.now() - heardAt < LONGEST_SILENCE_MS;
}

function updateBy(time) {
  dueAt = Math.min(dueAt, time);
}

async function update() {
  underWay = Math.min(dueAt, Date.now());
  dueAt = Infinity;
  askedAt = Date.now();
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    restsUntil = Date.now() + Math.max(SHORTEST_REST_MS, REST_PER_WORK * (Date.now() - askedAt));
    // The portal's own "Not found" is a live page too, as a notice may be hidden while it is open.
    if (fresh.querySelector("#live-state")) {
      updateBy(startOfNextMinute(response) + Math.random() * SPREAD_MINUTE_MS);
      await show(fresh);
      trueAt = askedAt;
      failure = "";
    } else {
      fail("No answer from the portal");
    }
  } catch {
    fail("No connection");
  }
  underWay = null;
  showState();
}

function fail(words) {
  failure = words;
  updateBy(Date.now());
  restsUntil = Date.now() + RETRY_MS * (1 + Math.random());
}

// The server's minute counts, as this computer's clock may be wrong. `Date` is cut to the second.
function startOfNextMinute(response) {
  const answeredAt = Date.parse(response.headers.get("Date")) || Date.now();
  const begunAt = answeredAt - (Date.now() - askedAt);
  return askedAt + MINUTE_MS - (begunAt % MINUTE_MS);
}

// All parts change in one step, so a count never disagrees with its rows.
async function show(fresh) {
  const content = fresh.body.innerHTML;
  const hasNews = document.querySelector("[data-news] a"); // That may be of a notice on another page.
  if (content === lastContent && !hasNews) return;
  lastContent = content;
  await fillInNews(fresh);

  const focused = document.activeElement;
  document.title = fresh.title;
  for (const part of ["body > header, #banners", "main", "body > footer, #small-print"]) {
    patch(document.querySelector(part), fresh.querySelector(part));
  }
  document.querySelector(".tooltip").hidden = true;
  // A row that has moved was made anew.
  if (!focused.isConnected && focused.matches("a")) {
    const address = CSS.escape(focused.getAttribute("href"));
    document.querySelector(`main a[href="${address}"]`)?.focus({ preventScroll: true });
  }
}

function showState() {
  const behindFor = Date.now() - (underWay ?? dueAt);
  const since = clock.format(trueAt);
  let words = "";
  if (failure) {
    words = `${failure} since ${since}. This page may be out of date.`;
  } else if (isCostly && behindFor >= 0) {
    words = `Paused at ${since}, as this page takes long to work out.`;
  } else if (underWay && behindFor > ADMIT_DELAY_MS && worker && !hasStream()) {
    words = `No answer from the portal since ${since}. This page may be out of date.`;
  } else if (behindFor > ADMIT_DELAY_MS) {
    words = `Paused at ${since}, as the portal is slow to answer.`;
  }
  const text = bar.querySelector("span");
  if (text.textContent !== words) text.textContent = words;
  bar.querySelector("p").hidden = !words;
  bar.querySelector("button").textContent = underWay ? "Updating…" : "Update now";
}

function tick() {
  if (document.hidden) return;
  const now = Date.now();
  if (!hasStream()) updateBy(askedAt + POLL_MS);
  // The reader has asked for a costly page that could not connect, so that goes on trying too.
  const goesOn = !isCostly || failure === "No connection";
  if (goesOn && !underWay && now >= Math.max(dueAt, restsUntil)) update();
  showState();
}

function hear({ data }) {
  const now = Date.now();
  if (data.mark === null) {
    heardAt = 0;
    updateBy(now); // This shows whether only the stream has failed, or the whole connection.
    return;
  }
  heardAt = now;
  const isFirst = mark === null;
  if (data.mark === mark) {
    if (!underWay && now < dueAt) trueAt = now;
  } else if (!isFirst) {
    updateBy(now + Math.random() * SPREAD_CHANGE_MS);
  } else if (!isCostly) {
    updateBy(now + SHORTEST_REST_MS);
  }
  mark = data.mark;
}

// A page that is out of view costs nothing, and catches up when it is seen again.
function listen() {
  if (!worker && window.SharedWorker && !document.hidden) {
    try {
      worker = new SharedWorker(new URL("pulse.js", import.meta.url));
    } catch {
      return; // A browser may deny it to a page in another site's frame. The page then polls.
    }
    worker.port.onmessage = hear;
    worker.onerror = () => (heardAt = 0);
  }
  worker?.port.postMessage({ address: document.hidden ? null : bar.dataset.pulse });
}

function comeBack() {
  if (document.hidden || isCostly) return;
  dueAt = Date.now();
  restsUntil = 0;
}

document.addEventListener("visibilitychange", () => {
  listen();
  comeBack();
});
// The worker may end while the page lies in the back/forward cache, so the page joins it anew.
addEventListener("pagehide", () => {
  worker?.port.postMessage({ address: null });
  worker = null;
});
addEventListener("pageshow", (event) => event.persisted && listen());
addEventListener("online", comeBack);
addEventListener("offline", comeBack);
bar.querySelector("button").addEventListener("click", () => underWay || update());

setInterval(tick, TICK_MS);
fillInNews(document);
listen();
