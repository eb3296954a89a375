// The census charts of a country's page.

const emptyChart = (text) => ({ traces: [], layout: { annotations: [{ text, showarrow: false, xref: "paper", yref: "paper" }], xaxis: { visible: false }, yaxis: { visible: false } }, rows: () => [] });

function censusChart(data, state) {
  const census = data.censuses[state.census];
  if (!census) return emptyChart("There is no census");
  const s = sexIndex(state.sex);
  const outline = censusOutline(census.groups[s], 1);
  const adjusted = census.adjusted[s].slice(0, -1);
  const measured = { survey: "from its survey", model: "from the model", none: "taken as none" }[census.error_basis];
  document.getElementById("census-steps").textContent =
    `${census.source}. Counted ${census.total.toLocaleString("en")}, adjusted ${census.adjusted_total.toLocaleString("en")}. ` +
    `Net error ${(100 * census.net_error).toFixed(1)}%, ${measured}. Smoothing: ${census.smoothing.replaceAll("_", " ")}.` +
    (census.used ? "" : ` Not used: ${census.reason}.`);
  return {
    traces: [line("as counted", outline.y, outline.x, COLOURS.black, "solid", { line: { color: COLOURS.black, width: 1 } }), line("adjusted", adjusted.map((_, age) => age + 0.5), adjusted, COLOURS.blue)],
    layout: { hovermode: "closest", yaxis: { title: { text: `Persons per year of age, ${state.sex}` }, rangemode: "tozero", hoverformat: ",.0f" } },
    rows: () => [
      ...rowsOf(census.groups[s]).map((g) => ({ step: "counted", date: census.date, sex: state.sex, age_start: g.start, age_span: g.span, population: g.count })),
      ...census.adjusted[s].map((population, age) => ({ step: "adjusted", date: census.date, sex: state.sex, age_start: age, age_span: age < 100 ? 1 : -1, population })),
    ],
  };
}

function misfitChart(data, state) {
  const fitted = data.censuses.filter((census) => census.misfit);
  if (!fitted.length) return emptyChart("No census is in use");
  const cohorts = (census) => census.misfit[sexIndex(state.sex)].slice(0, -1).map((misfit, g) => ({ census: census.date, sex: state.sex, age_start: 5 * g, born: census.date - 5 * g - 2.5, misfit }));
  return {
    traces: fitted.map((census, i) => line(census.date.toFixed(1), column(cohorts(census), "born"), column(cohorts(census), "misfit"), PALETTE[i % PALETTE.length], DASHES[i % 3])),
    layout: { hovermode: "closest", showlegend: fitted.length <= 12, xaxis: { hoverformat: ".0f" }, yaxis: { title: { text: `Misfit by year of birth, ${state.sex}` }, tickformat: "+.1~%" } },
    rows: () => fitted.flatMap(cohorts),
  };
}
