// Searching, filtering and sorting the page's one table.
(() => {
  const table = document.querySelector("table");
  const rows = [...table.tBodies[0].rows];
  const search = document.getElementById("search");
  const filter = document.getElementById("filter");
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const texts = new Map(rows.map((row) => [row, plain(row.textContent)]));

  function show() {
    const words = plain(search.value).split(/\s+/);
    for (const row of rows) {
      const wrongKind = filter && filter.value && row.dataset.kind !== filter.value;
      row.hidden = Boolean(wrongKind) || !words.every((word) => texts.get(row).includes(word));
    }
    document.getElementById("count").textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} shown.`;
  }

  function sort(heading) {
    const isNumber = heading.classList.contains("number");
    const was = heading.getAttribute("aria-sort");
    const rising = was ? was === "descending" : !isNumber;
    const text = (row) => row.cells[heading.cellIndex].textContent;
    const number = (row) => parseFloat(text(row).replaceAll(",", "")) || 0;
    const order = isNumber ? (a, b) => number(a) - number(b) : (a, b) => text(a).localeCompare(text(b));
    table.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
    table.tBodies[0].append(...rows.sort((a, b) => (rising ? order(a, b) : order(b, a))));
  }

  search.addEventListener("input", show);
  filter?.addEventListener("change", show);
  table.querySelectorAll("th").forEach((heading) => heading.addEventListener("click", () => sort(heading)));
  show();
})();
