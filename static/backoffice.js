// The back-office works without this file. It keeps a form while it is typed, spreads a paste over
// the grid, and numbers the lines of XML.
"use strict";

const KEEP_AFTER_MS = 1200;
const SIGNED_OUT = "Your sign-in has ended or changed. Reload this page: what you typed is kept.";
const NOT_KEPT = "The portal does not answer, so your last changes are only on this page.";

function keepWhileTyping(form) {
  const status = form.querySelector(".kept");
  let timer = null,
    unsaved = false,
    sending = null;

  function say(text, bad) {
    status.textContent = text;
    status.classList.toggle("bad", bad);
  }

  function showDraftsAddress() {
    const address = new URL(location.href);
    address.searchParams.set("draft", form.elements.draft.value);
    history.replaceState(null, "", address);
  }

  async function keep() {
    clearTimeout(timer);
    if (!unsaved || sending) return;
    unsaved = false;
    const body = new URLSearchParams(new FormData(form));
    body.set("do", "keep");
    try {
      // A request may outlive its page only if it is small.
      const options = {
        method: "POST",
        body,
        redirect: "manual",
        keepalive: `${body}`.length < 60_000,
      };
      const response = await (sending = fetch(location.href, options));
      if (response.type === "opaqueredirect") {
        say(SIGNED_OUT, true);
      } else {
        const kept = await response.json();
        form.elements.draft.value = kept.draft;
        form.elements.changes.value = kept.changes;
        showDraftsAddress();
        say(kept.said, false);
      }
    } catch {
      unsaved = true;
      say(NOT_KEPT, true);
    }
    sending = null;
    if (unsaved) timer = setTimeout(keep, KEEP_AFTER_MS);
  }

  form.addEventListener("input", () => {
    unsaved = true;
    showDraftsAddress();
    clearTimeout(timer);
    timer = setTimeout(keep, KEEP_AFTER_MS);
  });
  form.addEventListener("submit", async (event) => {
    unsaved = false;
    if (!sending) return;
    // An older state of the form must not arrive after this one.
    event.preventDefault();
    await sending.catch(() => {});
    setTimeout(() => form.requestSubmit(event.submitter), 50);
  });
  document.addEventListener("visibilitychange", keep);
  addEventListener("pagehide", keep);
}
document.querySelectorAll("form[data-kept]").forEach(keepWhileTyping);

function spreadPaste(event) {
  const lines = event.clipboardData
    .getData("text/plain")
    .replace(/[\r\n]+$/, "")
    .split(/\r\n?|\n/);
  const block = lines.map((line) => line.split("\t"));
  const first = event.target.closest("td");
  if (!first || (block.length === 1 && block[0].length === 1)) return;
  event.preventDefault();
  const column = first.cellIndex;
  const rows = [...event.currentTarget.rows]
    .slice(first.parentElement.sectionRowIndex)
    .filter((row) => row.cells[column].querySelector("input"));
  const boxAt = (row, offset) => rows[row]?.cells[column + offset]?.querySelector("input");
  const fits = block.every((cells, row) =>
    cells.every((text, offset) => boxAt(row, offset) || !text.trim()),
  );
  const note = document.querySelector(".pasted") ?? document.createElement("p");
  const count = `${block.length} row${block.length === 1 ? "" : "s"}`;
  if (fits) {
    block.forEach((cells, row) =>
      cells.forEach((text, offset) => {
        if (boxAt(row, offset)) boxAt(row, offset).value = text.trim();
      }),
    );
    event.target.dispatchEvent(new Event("input", { bubbles: true }));
  }
  // A day may have 23 or 25 hours, so a column of 24 is never cut or stretched in silence.
  const short = fits && block.length > 1 && block.length < rows.length;
  note.textContent = !fits
    ? `Nothing was pasted. You copied ${count} of ${block[0].length}, and from this cell the grid has ${rows.length} of ${first.parentElement.cells.length - column}.`
    : `Pasted ${count}.${short ? ` The grid has ${rows.length} from this cell on: check that each figure is at its time.` : ""}`;
  note.className = `note pasted ${!fits ? "bad" : short ? "warn" : "good"}`;
  note.role = "alert";
  first.closest(".scroll").before(note);
  note.scrollIntoView({ block: "nearest" });
}

function moveInColumn(event) {
  const step = { ArrowUp: -1, ArrowDown: 1, Enter: event.shiftKey ? -1 : 1 }[event.key];
  const cell = event.target.closest("td");
  if (!step || !cell) return;
  event.preventDefault();
  const boxes = [
    ...event.currentTarget.querySelectorAll(`td:nth-child(${cell.cellIndex + 1}) input`),
  ];
  const next = boxes[boxes.indexOf(event.target) + step];
  next?.focus();
  next?.select();
}

for (const cells of document.querySelectorAll(".figures .cells")) {
  cells.addEventListener("paste", spreadPaste);
  cells.addEventListener("keydown", moveInColumn);
}

for (const box of document.querySelectorAll("[data-numbered]")) {
  const numbers = Object.assign(document.createElement("pre"), { ariaHidden: "true" });
  const frame = Object.assign(document.createElement("div"), { className: "numbered" });
  const follow = () => (numbers.scrollTop = box.scrollTop);
  const count = () => {
    numbers.textContent = `${box.value
      .split("\n")
      .map((_, index) => index + 1)
      .join("\n")}\n\n`;
    follow();
  };
  box.replaceWith(frame);
  frame.append(numbers, box);
  box.addEventListener("input", count);
  box.addEventListener("scroll", follow);
  count();
}

for (const button of document.querySelectorAll("button[data-tick-all]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    for (const box of button.form.elements) if (box.type === "checkbox") box.checked = true;
  });
}
