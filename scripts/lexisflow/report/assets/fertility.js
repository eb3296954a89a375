// The fertility charts of a country's page.

const observed = (data, indicator) => rowsOf(data.fertility_observations).filter((row) => row.indicator === indicator);
const midYears = (data) => data.years.map((year) => year + 0.5);

function describeRate(row) {
  return [`<b>${wrapped(row.source)}</b>`, `${label(row.method)}, ${row.date.toFixed(1)}: ${row.value}`, !row.used && wrapped(`Excluded: ${row.reason}`)].filter(Boolean).join("<br>");
}

// Points by type of source. Excluded ones are kept within the axis, which follows those in use.
function ratePoints(rows, estimate) {
  const symbols = ["circle", "square", "triangle-up", "diamond", "triangle-down", "star", "hexagon"];
  const colours = [COLOURS.red, COLOURS.green, COLOURS.orange, COLOURS.purple, COLOURS.sky, COLOURS.grey, COLOURS.black];
  const points = (name, of, marker, y = column(of, "value")) => ({ name, mode: "markers", x: column(of, "date"), y, text: of.map(describeRate), hoverinfo: "text", marker });
  const used = rows.filter((row) => row.used);
  const excluded = rows.filter((row) => !row.used && !isDuplicate(row));
  const top = 1.05 * Math.max(...estimate, ...column(used, "value"));
  return [
    ...[...Map.groupBy(used, (row) => row.source_type)].map(([name, of], i) => points(name, of, { color: colours[i], symbol: symbols[i], size: 5, opacity: 0.75 })),
    points("excluded", excluded, CROSS, excluded.map((row) => Math.min(row.value, top))),
  ];
}

function fertilityChart(data) {
  const [x, fitted, rows] = [midYears(data), rowsOf(data.total_fertility), observed(data, "tfr")];
  return {
    traces: [
      ...bands(data.bounds.tfr, 0, x),
      ...ratePoints(rows, data.tfr),
      line("previous revision", x, column(fitted, "previous"), COLOURS.black, "dash"),
      line("from the observations alone", x, column(fitted, "median"), COLOURS.orange, "dot"),
      line("estimate", x, data.tfr, COLOURS.blue, "solid", { legendrank: 1 }),
    ],
    layout: { hovermode: "closest", shapes: shading(fitted, (row) => !["data", "supplied"].includes(row.basis)), xaxis: yearAxis(data), yaxis: { title: { text: "Children per woman" }, hoverformat: ".2f" } },
    rows: () => [...fitted.map((row, t) => ({ kind: "estimate", ...row, tfr: data.tfr[t], ...boundsAt(data.bounds.tfr, 0, t) })), ...rows.map((row) => ({ kind: "observation", ...row }))],
  };
}

function asfrChart(data) {
  const [x, rows] = [midYears(data), observed(data, "asfr")];
  const groups = data.asfr.map((rates, g) => ({ age: 10 + 5 * g, rates }));
  return {
    traces: groups.slice(1, -1).flatMap(({ age, rates }, g) => {
      const seen = rows.filter((row) => row.used && row.age_start === age);
      return [
        line(`${age}-${age + 4}`, x, rates, PALETTE[g], DASHES[g % DASHES.length], { legendgroup: `age ${age}` }),
        { legendgroup: `age ${age}`, showlegend: false, mode: "markers", x: column(seen, "date"), y: column(seen, "value"), text: seen.map(describeRate), hoverinfo: "text", marker: { color: PALETTE[g], size: 4 } },
      ];
    }),
    layout: { hovermode: "closest", xaxis: yearAxis(data), yaxis: { title: { text: "Births per woman-year" }, rangemode: "tozero" } },
    rows: () => [...groups.flatMap(({ age, rates }) => rates.map((value, t) => ({ kind: "estimate", date: x[t], age_start: age, value }))), ...rows.map((row) => ({ kind: "observation", ...row }))],
  };
}

function srbChart(data) {
  const [x, rows] = [midYears(data), observed(data, "srb")];
  const all = [1, 1.1, ...data.srb, ...column(rows.filter((row) => row.used), "value")];
  return {
    traces: [...ratePoints(rows, data.srb), line("estimate", x, data.srb, COLOURS.blue, "solid", { legendrank: 1 })],
    layout: { hovermode: "closest", xaxis: yearAxis(data), yaxis: { title: { text: "Boys per girl" }, range: [Math.min(...all) - 0.01, Math.max(...all) + 0.01], hoverformat: ".3f" } },
    rows: () => [...data.srb.map((value, t) => ({ kind: "estimate", date: x[t], value })), ...rows.map((row) => ({ kind: "observation", ...row }))],
  };
}
