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

// A menu of checkboxes gets a search field, and its summary follows the ticks.
for (const menu of document.querySelectorAll(".checkboxes")) {
  const boxes = [...menu.querySelectorAll("[type=checkbox]")];
  const summary = menu.querySelector("[data-all]");
  const summarise = () => {
    const ticked = boxes.filter((box) => box.checked);
    const names = ticked.map((box) => box.parentNode.textContent.split(" · ")[0]);
    summary.textContent = names.join(", ") || summary.dataset.all;
  };
  menu.addEventListener("change", summarise);
  addEventListener("pageshow", summarise); // Going back restores the ticks.

  const search = Object.assign(document.createElement("input"), {
    type: "search",
    placeholder: "Find",
    ariaLabel: "Find in this list",
  });
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  search.addEventListener("input", () => {
    const wanted = folded(search.value.trim());
    for (const { parentNode: label } of boxes) {
      label.hidden = !folded(label.textContent).includes(wanted);
    }
    for (const group of menu.querySelectorAll("fieldset")) {
      group.hidden = !group.querySelector("label:not([hidden])");
    }
  });
  // Enter would apply the filter without what was typed, so it goes to the first match.
  search.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !search.value) return;
    event.preventDefault();
    menu.querySelector("label:not([hidden]) input")?.focus();
  });
  const untick = Object.assign(document.createElement("button"), {
    type: "button",
    textContent: "Untick all",
  });
  untick.addEventListener("click", () => {
    for (const box of boxes) box.checked = false;
    summarise();
  });
  const finder = Object.assign(document.createElement("div"), { className: "finder" });
  finder.append(search, untick);
  menu.querySelector(".boxes").before(finder);
}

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
