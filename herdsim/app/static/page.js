// Every control with data-kind reports to the server as one input, `choice`. Sorting and printing stay here.
"use strict";

const send = (choice) => Shiny.setInputValue("choice", choice, { priority: "event" });

// Shiny's own upload writes to a temporary folder, which a killed server would leave behind. These go to its memory.
async function drop(zone, files) {
  if (!files.length) return;
  const fits = files.reduce((sum, file) => sum + file.size, 0) <= zone.querySelector("input").dataset.limit;
  const read = (file) =>
    new Promise((done) => {
      const about = { name: file.name, size: file.size };
      if (!fits) return done(about);
      const reader = new FileReader();
      reader.onload = () => done({ ...about, base64: reader.result.split(";base64,")[1] ?? "" });
      reader.onerror = () => done(about);
      reader.readAsDataURL(file);
    });
  send({ kind: "drop", key: zone.dataset.drop, value: await Promise.all(files.map(read)) });
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const words = new Intl.Collator(undefined, { numeric: true });
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, text: cell.textContent, number: cell.dataset.number };
  });
  const order = (a, b) => (a.number && b.number ? a.number - b.number : words.compare(a.text, b.text));
  keyed.sort((a, b) => !a.text - !b.text || sign * order(a, b)); // blanks come last either way
  body.replaceChildren(...keyed.map((each) => each.row));
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

function goTo(tab) {
  for (const each of document.querySelectorAll("[role=tab]")) each.ariaSelected = each.dataset.go === tab;
  for (const each of document.querySelectorAll("[role=tabpanel]")) each.hidden = each.ariaLabel !== tab;
  scrollTo(0, 0);
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  if (button.dataset.kind) send({ ...button.dataset });
  if (button.dataset.go) goTo(button.dataset.go);
  if ("sort" in button.dataset) sortBy(button.closest("th"));
  if ("print" in button.dataset) print();
});

document.addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    drop(target.closest("[data-drop]"), [...target.files]);
    target.value = ""; // so that the same file can be chosen again
  } else if (target.dataset.kind && !(target.type === "date" && target.value.startsWith("0"))) {
    // A date changes with each digit of its year.
    send({ ...target.dataset, value: target.value });
  }
  if (target.id.endsWith(".currency")) {
    for (const sign of document.querySelectorAll(".currency")) sign.textContent = target.value || target.placeholder;
  }
});

// A file that misses its place would make the browser leave the page.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  const zone = event.target.closest("[data-drop]") ?? document.querySelector("[data-drop=cows]");
  if (event.dataTransfer.files.length) goTo("Herd");
  drop(zone, [...event.dataTransfer.files]);
});

// A screen that is drawn again keeps the keyboard's place, and an answer comes into sight.
$(document).on("shiny:value", ({ target }) => {
  const id = target.contains(document.activeElement) && document.activeElement.id;
  setTimeout(() => {
    if (id) document.getElementById(id)?.focus({ preventScroll: true });
    target.querySelector("[data-arrives]")?.scrollIntoView({ behavior: "smooth" });
  }, 50);
});
$(document).on("shiny:disconnected", () => document.body.classList.add("closed"));
