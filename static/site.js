// Everything works without this file. It adds instant tooltips, menus and counters.
"use strict";

const tooltip = Object.assign(document.createElement("div"), {
  className: "tooltip",
  hidden: true,
});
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
  const left =
    event.clientX + 14 + width < innerWidth ? event.clientX + 14 : event.clientX - width - 14;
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
    const length = [...box.value.trim()].length,
      limit = Number(box.dataset.limit);
    counter.hidden = box.tagName !== "TEXTAREA" && length <= limit;
    counter.classList.toggle("over", length > limit);
    counter.textContent = `${length} of ${limit} characters${length > limit ? ": shorten it" : ""}`;
  };
  box.after(counter);
  box.addEventListener("input", count);
  count();
}
