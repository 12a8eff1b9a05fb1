const rows = [...document.querySelectorAll(".clause")];
const [verdict, topic, shown] = ["verdict", "topic", "shown"].map((id) => document.getElementById(id));

// Column 0 is the clause itself, and stands for every system. With no button, the row closes.
function openRow(row, button) {
  const detail = row.nextElementSibling;
  const column = button?.parentElement.cellIndex;
  for (const other of row.querySelectorAll("button")) {
    other.setAttribute("aria-expanded", other === button);
  }
  for (const group of detail.querySelectorAll("section")) {
    group.hidden = column > 0 && !group.dataset.systems.split(" ").includes(String(column));
  }
  detail.hidden = !button;
}

function filter() {
  for (const row of rows) {
    const hasVerdict = !verdict.value || row.dataset.verdicts.split(" ").includes(verdict.value);
    row.hidden = !hasVerdict || (topic.value !== "" && row.dataset.topic !== topic.value);
    if (row.hidden) openRow(row, null);
  }
  for (const body of document.getElementById("matrix").tBodies) {
    body.hidden = !body.querySelector(".clause:not([hidden])");
  }
  shown.value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} clauses`;
}

document.getElementById("matrix").addEventListener("click", ({ target }) => {
  if (target.matches(".clause button")) {
    openRow(target.closest("tr"), target.getAttribute("aria-expanded") === "true" ? null : target);
  }
});
verdict.addEventListener("change", filter);
topic.addEventListener("change", filter);
filter();
