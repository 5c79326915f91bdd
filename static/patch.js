// Makes a part of the page equal to a fresh copy of it, and touches only what differs. So the
// focus, a selection and an open menu stay, unless what they were on has changed or gone.

export function patch(shown, fresh) {
  // A field holds what the reader has typed or chosen, and nothing that the data could outdate.
  if (shown.isEqualNode(fresh) || ["INPUT", "SELECT"].includes(shown.nodeName)) return;
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    shown.replaceWith(fresh);
    return;
  }
  if (shown.matches(".checkboxes")) return; // This menu of checkboxes is a field too.
  if (shown.nodeName !== "DETAILS") copyAttributes(shown, fresh); // The reader opens and shuts those.

  let next = shown.firstChild;
  for (const child of [...fresh.childNodes]) {
    const counterpart = counterpartOf(child, next);
    if (counterpart) {
      removeBetween(next, counterpart);
      next = counterpart.nextSibling;
      patch(counterpart, child);
    } else {
      shown.insertBefore(child, next);
    }
  }
  removeBetween(next, null);
}

function copyAttributes(shown, fresh) {
  for (const name of shown.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
}

// Returns the node, from `first` on, that stands for the same thing as the fresh one, or null.
function counterpartOf(fresh, first) {
  if (fresh.nodeType !== Node.ELEMENT_NODE)
    return first?.nodeType === fresh.nodeType ? first : null;
  const wanted = identityOf(fresh);
  for (let node = first; node; node = node.nextSibling) {
    if (node.nodeName === fresh.nodeName && identityOf(node) === wanted) return node;
  }
  return null;
}

// A link or a row is known by where it leads, so that it never turns into another under the reader.
function identityOf(element) {
  if (element.matches(".popover a")) return element.textContent; // A download moves with the clock.
  const link = element.matches("tr, li") ? element.querySelector("a") : element;
  return link?.getAttribute("href") ?? element.getAttribute("class");
}

function removeBetween(first, end) {
  let node = first;
  while (node !== end) {
    const following = node.nextSibling;
    node.remove();
    node = following;
  }
}
