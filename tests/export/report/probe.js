// Added to a report by the tests: uses the controls as a reader does, and posts what the page then holds.
(async () => {
  const idle = async () => {
    while (explorer.state.busy) await new Promise((done) => setTimeout(done, 5));
  };
  const snapshot = () => JSON.parse(JSON.stringify({
    ...explorer.state,
    entry: ["output", "input"].map((id) => document.getElementById(id).selectedIndex),
    path: document.querySelector("#plot .current")?.getAttribute("d"),
  }));
  await idle();
  const opened = snapshot();
  for (const select of document.querySelectorAll("#output, #input")) {
    select.selectedIndex = select.length - 1;
    select.dispatchEvent(new Event("change"));
  }
  for (const slider of document.querySelectorAll("#sliders input")) {
    slider.value = 0.8;
    slider.dispatchEvent(new Event("input"));
  }
  await idle();
  const moved = snapshot(), fallback = !document.getElementById("fallback").hidden;
  document.getElementById("reset")?.click();
  await idle();
  document.querySelectorAll("details").forEach((details) => (details.open = true));
  parent.postMessage([window.name, {
    opened, moved, fallback, reset: snapshot(), frequencies: explorer.frequencies,
    text: document.getElementById("explorer").textContent,
    injected: Boolean(document.getElementById("injected")),
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
  }], "*");
})();
