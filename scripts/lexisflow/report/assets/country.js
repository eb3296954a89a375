// A country's page: the controls, and which charts each redraws.
(() => {
  const data = window.COUNTRY;
  const slider = document.getElementById("year");
  const which = document.getElementById("which-census");
  which.append(...data.censuses.map((census, i) => new Option(census.date.toFixed(1), i, true, true)));
  const scenario = document.getElementById("scenario");
  scenario?.append(...SCENARIO_NAMES(data).map((name) => new Option(name.replaceAll("_", " "), name, false, name === "low")));
  const bySex = { ...(scenario && PROJECTION_CHARTS), lexis: lexisChart, e0: e0Chart, census: censusChart, misfit: misfitChart, ...(data.adult && { adult: adultChart, components: componentsChart, child: childChart, completeness: completenessChart, pairs: pairsChart, inquiries: inquiriesChart }) };
  const state = () => ({ sex: chosen("sex"), indicator: chosen("indicator"), year: Number(slider.value), census: Number(which.value), scenario: scenario?.value, rivals: document.getElementById("rivals")?.checked });
  const drawAll = (charts) => Object.entries(charts).forEach(([id, chart]) => draw(id, chart(data, state())));

  function showYear(year = slider.value) {
    slider.value = year;
    document.getElementById("shown-year").value = slider.value;
    drawAll({ pyramid: pyramidChart });
  }

  // Links from the review queue name a sex and a year.
  const asked = new URLSearchParams(location.search);
  document.querySelectorAll(".controls input").forEach((input) => asked.get(input.name) === input.value && (input.checked = true));
  document.getElementById("provisional").hidden = !window.PROVISIONAL.includes(data.code);
  document.getElementById("engines")?.toggleAttribute("hidden", !window.HAS_ENGINES);
  if (location.hash === "#flags") document.getElementById("flags").open = true;

  const links = document.getElementById("census-links");
  const years = data.censuses.map((census) => Math.floor(census.date)).filter((year) => year >= slider.min && year <= slider.max);
  links.append(years.length ? "Censuses: " : "There is no census to compare with.");
  for (const year of years) {
    document.getElementById("census-years").append(new Option("", year));
    links.append(Object.assign(document.createElement("button"), { type: "button", textContent: year, onclick: () => showYear(year) }));
  }

  scenario?.addEventListener("change", () => drawAll(PROJECTION_CHARTS));
  slider.addEventListener("input", () => showYear());
  document.querySelectorAll(".controls, #rivals, #which-census").forEach((control) => control.addEventListener("change", () => drawAll(bySex)));
  drawAll({ ...bySex, population: populationChart, fertility: fertilityChart, asfr: asfrChart, srb: srbChart, migration: migrationChart, change: changeChart });
  showYear(asked.get("year") || slider.value);
})();
