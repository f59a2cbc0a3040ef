// Keeps #live up to date in place, so that focus, selection and scrolling stay, and says when the unit is silent.
"use strict";

const PERIOD_MS = 5000;
const PATIENCE_MS = 8000;
const live = document.getElementById("live");
let answered = new Date();
let title = document.title;
let timer;

function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  let cursor = old.firstChild;
  for (const wanted of [...fresh.childNodes]) {
    let match = cursor;
    while (wanted.id && match && match.id !== wanted.id) match = match.nextSibling;
    if (match && match.nodeName === wanted.nodeName && match.id === wanted.id) {
      removeUpTo(cursor, match);
      morph(match, wanted);
      cursor = match.nextSibling;
    } else {
      old.insertBefore(wanted, cursor);
    }
  }
  removeUpTo(cursor, null);
}

function removeUpTo(node, kept) {
  while (node !== kept) {
    const next = node.nextSibling;
    node.remove();
    node = next;
  }
}

async function ask() {
  const address = new URL(live.dataset.source, location.href);
  address.username = address.password = ""; // fetch refuses an address that holds them
  const giveUp = new AbortController();
  const patience = setTimeout(() => giveUp.abort(), PATIENCE_MS);
  try {
    const response = await fetch(address, { signal: giveUp.signal });
    return new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    return null;
  } finally {
    clearTimeout(patience);
  }
}

async function update() {
  const page = await ask();
  const fresh = page && page.getElementById("live");
  if (fresh) {
    morph(live, fresh);
    answered = new Date();
    title = page.title || title;
  }
  document.title = fresh ? title : `No answer: ${title}`;
  document.body.classList.toggle("stale", !fresh);
  document.getElementById("answered").textContent = answered.toLocaleString();
  clearTimeout(timer);
  timer = setTimeout(update, PERIOD_MS);
}

timer = setTimeout(update, PERIOD_MS);
// A phone stops the timers of a page that is out of sight.
document.addEventListener("visibilitychange", () => document.hidden || update());
