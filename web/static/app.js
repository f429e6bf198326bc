// Keeps live parts of a page current.
//
// An element with an id and `data-live` is fetched again from that address (the page's own, if
// empty) every `data-every` milliseconds. When it comes back without `data-live`, what it waited
// for has happened, and the page reloads. A change in `data-say` is read out by screen readers.

const FIRST_DELAY = 150;
const RETRY_DELAY = 3000;
const TIME_TO_LEAVE = 5000;

let leavingUntil = 0;

const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

async function follow(element) {
  const every = Number(element.dataset.every ?? 1000);
  // Most work is quick, so a part with no pace of its own looks again soon, and then less often.
  let delay = element.dataset.every ? every : FIRST_DELAY;
  while ("live" in element.dataset) {
    await sleep(delay);
    await untilVisible();
    const started = performance.now();
    const reached = await update(element);
    const cost = performance.now() - started;
    document.getElementById("connection").textContent = reached
      ? ""
      : "The service cannot be reached. Trying again…";
    delay = reached ? Math.max(Math.min(2 * delay, every), 3 * Math.min(cost, every)) : RETRY_DELAY;
  }
  while (isInUse()) await sleep(500);
  location.reload();
}

async function update(element) {
  let response, text;
  try {
    const headers = { "X-Requested-With": "XMLHttpRequest" };
    response = await fetch(element.dataset.live || location.href, { headers });
    text = await response.text();
  } catch {
    return false;
  }
  if (response.status >= 500) return false;
  const fresh = new DOMParser().parseFromString(text, "text/html").getElementById(element.id);
  if (!fresh) {
    delete element.dataset.live; // deleted, or signed out: the page itself will say which
    return true;
  }
  if (fresh.dataset.say !== element.dataset.say) {
    document.getElementById("announcer").textContent = fresh.dataset.say ?? "";
  }
  patch(element, fresh);
  return true;
}

// Changes only what differs, so that focus, scrolling and half-typed text survive.
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!(old instanceof Element)) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  let next = old.firstChild;
  for (const child of [...fresh.childNodes]) {
    let twin = next;
    while (child.id && twin && !isTwin(twin, child)) twin = twin.nextSibling;
    if (!twin || !isTwin(twin, child)) {
      old.insertBefore(child, next);
      continue;
    }
    while (next !== twin) next = removed(next);
    patch(twin, child);
    next = twin.nextSibling;
  }
  while (next) next = removed(next);
}

// A form that posts elsewhere is another form: a focused Cancel must not turn into Run again.
function isTwin(old, fresh) {
  const same = (name) => old.getAttribute?.(name) === fresh.getAttribute?.(name);
  return old.nodeName === fresh.nodeName && same("id") && same("action");
}

function removed(node) {
  const following = node.nextSibling;
  node.remove();
  return following;
}

// A reload would wipe what is being typed, or cut off a link that has just been followed.
function isInUse() {
  return performance.now() < leavingUntil || document.activeElement?.matches("input, select");
}

function untilVisible() {
  if (!document.hidden) return null;
  return new Promise((wake) => document.addEventListener("visibilitychange", wake, { once: true }));
}

addEventListener("beforeunload", () => (leavingUntil = performance.now() + TIME_TO_LEAVE));
document.querySelectorAll("[data-live]").forEach(follow);
