"use strict";

// The node writes the whole page, so all that is left is to fetch it again.
async function refresh() {
  try {
    const response = await fetch(location.origin + location.pathname + location.search, {cache: "no-store"});
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
    const shown = document.querySelector("main");
    const selecting = String(getSelection()) !== "";
    if (fresh && shown && !selecting) shown.replaceWith(fresh);
    document.body.classList.toggle("stale", !fresh);
  } catch {
    document.body.classList.add("stale");
  }
  setTimeout(refresh, 1000);
}

setTimeout(refresh, 1000);
