// The charts of what a country's registers, censuses and surveys give before the model sees them.

const METHOD_NAMES = { ggb: "GGB", seg: "SEG", ggb_seg: "GGB-SEG", ccmpp: "CCMPP", ccmpp_free_migration: "CCMPP, free migration" };
const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "star"];
const grouped = (rows, key) => [...rows.reduce((groups, row) => groups.set(key(row), [...(groups.get(key(row)) || []), row]), new Map())];
const spaced = (name) => label(name.replaceAll("_", " "));
const pairName = (row) => `${Math.floor(row.first_census)}–${Math.floor(row.second_census)}`;

function points(name, rows, y, i, filled) {
  const text = rows.map((row) => [row.source ? wrapped(row.source) : pairName(row), row[y]?.toFixed(4), row.reason && wrapped(`Excluded: ${row.reason}`)].filter(Boolean).join("<br>"));
  const symbol = rows.map((row) => SYMBOLS[i % SYMBOLS.length] + (filled(row) ? "" : "-open"));
  return { name, mode: "markers", x: column(rows, "date"), y: column(rows, y), text, hoverinfo: "text", marker: { color: PALETTE[(i + 1) % PALETTE.length], symbol, size: 6 } };
}

function childChart(data, state) {
  const rows = selected(data.child, state);
  const x = rows.map((row) => row.year + 0.5);
  const all = rowsOf(data.child_observations).filter((row) => row.date >= x[0] - 0.5);
  const bySex = new Set(column(all.filter((row) => row.observed_sex === state.sex), "source"));
  const seen = all.filter((row) => row.observed_sex === (bySex.has(row.source) ? state.sex : "both"));
  const beside = rows.some((row) => row.basis === "child_mortality" && row.q5_observed);
  return {
    traces: [
      ...grouped(seen, (row) => spaced(row.method) + (row.observed_sex === "both" ? ", both sexes" : "")).map(([name, own], i) => points(name, own, "q", i + 1, (row) => row.reference && row.used)),
      ...(beside ? [line("5q0 from the observations", x, column(rows, "q5_observed"), COLOURS.black, "dot")] : []),
      line("5q0", x, column(rows, "q5"), COLOURS.blue),
      line("1q0", x, column(rows, "q1"), COLOURS.red, "dash"),
      line("neonatal", x, rows.map((row) => 1 - (1 - row.q_early_neonatal) * (1 - row.q_late_neonatal)), COLOURS.grey, "dashdot"),
    ],
    layout: { hovermode: "closest", shapes: shading(rows, (row) => !["child_mortality", "observations"].includes(row.basis)), xaxis: yearAxis(data), yaxis: { title: { text: `Probability, ${state.sex}` }, rangemode: "tozero" } },
    rows: () => [...rows, ...seen],
  };
}

function completenessChart(data, state) {
  const rows = selected(data.completeness, state);
  const pairs = selected(data.census_pairs, state);
  const x = rows.map((row) => row.year + 0.5);
  const seen = selected(data.observations, state).filter((row) => row.completeness !== null && !isDuplicate(row));
  const methods = pairs.filter((row) => row.method in METHOD_NAMES && row.age === null);
  const children = pairs.filter((row) => row.method === "child" && !row.reason);
  const basis = { stated: "stated, interpolated and held", assumed: "assumed", censuses: "as used" }[rows[0]?.basis] ?? "against the previous revision";
  const estimate = rows[0]?.estimated ? [band("95% interval", x, column(rows, "estimated_lower95"), column(rows, "estimated_upper95"), 0.14), line("from the censuses", x, column(rows, "estimated"), COLOURS.black, "dash")] : [];
  document.getElementById("skipped-pairs").textContent = pairs.filter((row) => ["all", "death_distribution"].includes(row.method)).map((row) => `${pairName(row)} is skipped: ${row.reason}.`).join(" ");
  return {
    traces: [
      ...estimate,
      line("under 5", column(children, "date"), column(children, "completeness"), COLOURS.grey, "dot"),
      line(basis, x, column(rows, "completeness"), COLOURS.blue),
      { name: "years with registration", mode: "markers", x: column(seen, "date"), y: column(seen, "completeness"), marker: { color: COLOURS.blue, size: 4 } },
      ...grouped(methods, (row) => METHOD_NAMES[row.method]).map(([name, own], i) => points(name, own, "completeness", i, (row) => row.used)),
    ],
    layout: {
      hovermode: "closest", xaxis: yearAxis(data), yaxis: { title: { text: `Share registered, ${state.sex}` }, range: [0, 1.3], tickformat: ".0%" },
      annotations: rows.length ? [] : [{ text: "No registration and no stated completeness", showarrow: false, xref: "paper", yref: "paper" }],
    },
    rows: () => [...rows, ...methods],
  };
}

function pairsChart(data, state) {
  const rows = selected(data.census_pairs, state).filter((row) => row.method === "ggb_seg" && row.age !== null);
  if (!rows.length) return emptyChart("No pair of censuses has deaths between them");
  return {
    traces: grouped(rows, pairName).map(([name, own], i) => line(name, own.map((row) => row.age + 2.5), column(own, "completeness"), PALETTE[i % PALETTE.length], DASHES[i % 3])),
    layout: { yaxis: { title: { text: `Share registered above each age, ${state.sex}` }, range: [0, 1.5], tickformat: ".0%" } },
    rows: () => rows,
  };
}

function inquiriesChart(data, state) {
  const rows = selected(data.observations, state).filter((row) => !["crvs", "srs", "estimate"].includes(row.source_type) && row.q > 0 && row.q < 1);
  if (!rows.length) return emptyChart("No census or survey gives this indicator");
  const estimate = selected(data.adult, state);
  const byMethod = grouped(rows, (row) => spaced(row.method)).flatMap(([name, own], i) => {
    const joined = grouped(own, (row) => row.source).flatMap(([, one]) => [...one, {}]);
    const link = { mode: "lines", x: column(joined, "date"), y: column(joined, "q"), line: { color: PALETTE[(i + 1) % PALETTE.length], width: 1 }, hoverinfo: "skip", showlegend: false };
    return [link, points(name, own, "q", i, (row) => row.used)].map((trace) => ({ ...trace, legendgroup: name }));
  });
  return {
    traces: [...byMethod, line("estimate", estimate.map((row) => row.year + 0.5), column(estimate, "median"), COLOURS.blue)],
    layout: { hovermode: "closest", xaxis: yearAxis(data), yaxis: { title: { text: `${state.indicator}, ${state.sex}` }, rangemode: "tozero" } },
    rows: () => rows,
  };
}
