// The line above a list or the calendar that tells the latest change to match its filter.

const PATIENCE_MS = 5000;

// The line tells the last result after this cursor. That result is read again with each update,
// because its asset may since have been restricted, or it may have left the page's period.
let after = "now";

// Fills in the line of a page, if it has one. The page is true without it, so a failure empties it.
export async function fillInNews(page) {
  const line = page.querySelector("[data-news]");
  if (!line) return;
  const latest = await latestChange(line.dataset.news).catch(() => null);
  if (!latest) return;
  // A summary is "subject: state. change". Phones hide the whole state, as a part of it would mislead.
  const stateAt = latest.summary.indexOf(": ") + ": ".length;
  const state = document.createElement("span");
  state.textContent = latest.summary.slice(stateAt, -latest.change.length);
  const link = Object.assign(document.createElement("a"), { href: latest.url });
  if (document.body.matches(".embedded")) {
    // A frame stays on the host name under which it was opened.
    const address = new URL(link.href);
    address.searchParams.set("embed", "true");
    link.href = address.pathname + address.search;
  }
  link.append(latest.summary.slice(0, stateAt), state, latest.change);
  line.replaceChildren("Latest change: ", link);
  line.hidden = false;
}

async function latestChange(feed) {
  const response = await fetch(`${feed}&after=${after}`, {
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (!response.ok) return null;
  const { cursor, next, results } = await response.json();
  if (next) {
    after = "now"; // So many at once are a load of history, and no news.
    return latestChange(feed);
  }
  if (results.length === 0) after = cursor;
  if (results.length > 1) after = results.at(-2).cursor;
  return results.at(-1);
}
