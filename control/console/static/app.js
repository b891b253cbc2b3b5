import assets from "./assets.js";
import overview from "./overview.js";
import reference from "./reference.js";
import sessions from "./sessions.js";

// Each page is a function that returns its elements, and runs until its signal is aborted.
const pages = new Map(Object.entries({ overview, assets, sessions, reference }));
const main = document.querySelector("main");
let showing = new AbortController();

function show() {
  const name = pages.has(location.hash.slice(1)) ? location.hash.slice(1) : "overview";
  showing.abort();
  showing = new AbortController();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === "#" + name ? "page" : null;
    if (link.ariaCurrent) document.title = link.textContent + " · Sharecast";
  }
  main.replaceChildren(...pages.get(name)(showing.signal));
}

addEventListener("hashchange", () => { show(); main.focus(); });
show();
