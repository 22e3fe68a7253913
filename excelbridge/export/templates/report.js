// A long table waits as text inside its <details>, so that a large report opens quickly.
const build = (details) => {
  const waiting = details.querySelector(":scope > script");
  if (details.open && waiting) waiting.outerHTML = waiting.textContent;
};
document.addEventListener("toggle", (event) => build(event.target), true);

// A link opens the folds round what it points to.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  let fold = link && document.getElementById(link.hash.slice(1))?.closest("details");
  for (; fold; fold = fold.parentElement.closest("details")) fold.open = true;
});

document.getElementById("filter")?.addEventListener("change", (event) => {
  document.body.classList.toggle("filtered", event.target.checked);
});

// The height that both A4 and Letter paper have room for.
const PAGE_HEIGHT = 1250, SMALLEST = 0.72;
let openedToPrint = [];
addEventListener("beforeprint", () => {
  openedToPrint = [...document.querySelectorAll("details.prints:not([open])")];
  openedToPrint.forEach((details) => { details.open = true; });
  const first = document.getElementById("first");
  if (!first) return;
  first.classList.add("measured");
  // The line to sign shows only on paper.
  const fit = PAGE_HEIGHT / (first.offsetHeight + 70);
  first.style.setProperty("--fit", fit < SMALLEST ? 1 : Math.min(fit, 1));
  first.classList.remove("measured");
});
addEventListener("afterprint", () => openedToPrint.forEach((details) => { details.open = false; }));
