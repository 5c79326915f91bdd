// Everything works without this file. It adds instant tooltips, live updates, menus and counters.
"use strict";

const REFRESH_MS = 60_000, POLL_MS = 15_000, AT_MOST_EVERY_MS = 2000;

// This replaces the parts of the page that have changed, but none that the reader is busy with.
async function update(address) {
  try {
    const response = await fetch(address);
    if (!response.ok) return false;
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    let whole = true;
    for (const part of fresh.querySelectorAll("[data-live]")) {
      const shown = document.querySelector(`[data-live="${part.dataset.live}"]`);
      if (!shown || shown.isEqualNode(part)) continue;
      const busy = shown.querySelector(":focus-visible") || (!getSelection().isCollapsed && getSelection().containsNode(shown, true));
      if (busy) whole = false;
      else shown.replaceWith(part);
    }
    return whole;
  } catch {
    return false; // The panel shows its time, so a stale one can be told.
  }
}

setInterval(() => {
  const panel = document.querySelector("[data-refresh]");
  if (panel && !document.hidden) update(panel.dataset.refresh);
}, REFRESH_MS);

function follow(note) {
  let source = null, stale = false, updating = false;

  async function refresh() {
    stale = true;
    if (updating) return;
    updating = true;
    stale = false;
    const whole = await update(location.href);
    setTimeout(() => {
      updating = false;
      if (stale) refresh();
      else stale = !whole;
    }, AT_MOST_EVERY_MS);
  }

  // A browser has few connections for each site, so only a page that is in view holds one.
  function connect() {
    source?.close();
    if (document.hidden) return;
    source = new EventSource(note.dataset.stream);
    source.addEventListener("open", refresh, { once: true }); // Something may have come just before.
    source.addEventListener("message", (event) => {
      const { summary, url } = JSON.parse(event.data);
      const time = new Date().toLocaleTimeString("en-GB", { timeStyle: "short", timeZone: new URL(source.url).searchParams.get("tz") });
      note.replaceChildren(`${time} `, Object.assign(document.createElement("a"), { href: url, textContent: summary }));
      note.hidden = false;
      refresh();
    });
  }

  // Where the stream is refused, or a proxy holds it back, the page asks from time to time.
  setInterval(() => {
    if (document.hidden) return;
    if (stale || source?.readyState !== EventSource.OPEN) refresh();
    if (source?.readyState === EventSource.CLOSED) connect();
  }, POLL_MS);
  document.addEventListener("visibilitychange", connect);
  addEventListener("pagehide", () => source?.close());
  addEventListener("pageshow", (event) => event.persisted && connect());
  connect();
}
document.querySelectorAll("[data-stream]").forEach(follow);

const tooltip = Object.assign(document.createElement("div"), { className: "tooltip", hidden: true });
document.body.append(tooltip);

function point(event) {
  const mark = event.target.closest?.(".hover, .timeline svg a");
  tooltip.hidden = !mark;
  if (!mark) return;
  const title = mark.querySelector("title");
  if (title) {
    mark.dataset.text = title.textContent;
    title.remove();
  }
  tooltip.textContent = mark.dataset.text;
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  const left = event.clientX + 14 + width < innerWidth ? event.clientX + 14 : event.clientX - width - 14;
  tooltip.style.left = `${Math.max(left, 4)}px`;
  tooltip.style.top = `${Math.max(Math.min(event.clientY + 14, innerHeight - height - 4), 4)}px`;
}
document.addEventListener("pointermove", point);
document.addEventListener("pointerdown", point);
document.addEventListener("scroll", () => (tooltip.hidden = true));

function closeMenus(except) {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(except);
}
document.addEventListener("click", (event) => closeMenus(event.target));
document.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  tooltip.hidden = true;
  event.target.closest(".menu")?.querySelector("summary").focus();
  closeMenus(null);
});

// The server refuses a text that is too long. This says so while it is being typed.
for (const box of document.querySelectorAll("[data-limit]")) {
  const counter = Object.assign(document.createElement("div"), { className: "hint counter" });
  const count = () => {
    const length = [...box.value.trim()].length, limit = Number(box.dataset.limit);
    counter.hidden = box.tagName !== "TEXTAREA" && length <= limit;
    counter.classList.toggle("over", length > limit);
    counter.textContent = `${length} of ${limit} characters${length > limit ? ": shorten it" : ""}`;
  };
  box.after(counter);
  box.addEventListener("input", count);
  count();
}
