// The mortality charts of a country's page. Each takes the page's data and the reader's choices.

const logit = (q) => Math.log(q / (1 - q));
const expit = (y) => 1 / (1 + Math.exp(-y));
const column = (rows, name) => rows.map((row) => row[name]);
const sexIndex = (sex) => (sex === "female" ? 0 : 1);
const yearAxis = (data) => ({ range: [data.years[0] - 0.5, data.years.at(-1) + 1.5] });
const selected = (table, state) => rowsOf(table).filter((row) => row.sex === state.sex && (row.indicator ?? state.indicator) === state.indicator);
const isDuplicate = (row) => /^(another series|the same registration|an exact duplicate|an estimate of a year)/.test(row.reason);

function shading(rows, shaded) {
  const shapes = [];
  for (const row of rows.filter(shaded)) {
    if (shapes.at(-1)?.x1 === row.year) shapes.at(-1).x1 += 1;
    else shapes.push({ type: "rect", x0: row.year, x1: row.year + 1, yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "rgba(0,0,0,0.06)", line: { width: 0 } });
  }
  return shapes;
}

function band(name, x, low, high, opacity) {
  return { name, x: [...x, ...x.toReversed()], y: [...high, ...low.toReversed()], mode: "none", fill: "toself", fillcolor: `rgba(0,114,178,${opacity})`, hoverinfo: "skip" };
}

// The 95% and 80% bands of one row of an indicator's bounds, if it has any.
const bands = (bounds, row, x) => (bounds ? [[95, 0.14], [80, 0.22]].map(([level, opacity]) => band(`${level}% interval`, x, bounds[`lower${level}`].at(row), bounds[`upper${level}`].at(row), opacity)) : []);
const boundsAt = (bounds, row, t) => Object.fromEntries(Object.entries(bounds || {}).map(([name, values]) => [name, values.at(row)[t]]));

function describe(row) {
  const own = `${row.age_span}q${row.age_start}`;
  return [
    `<b>${wrapped(row.source)}</b>`,
    `${label(row.method.replaceAll("_", " "))}, ${row.date.toFixed(1)}${own === row.indicator ? "" : `, converted from ${own}`}`,
    `observed ${row.q.toFixed(4)}${row.used && row.q_adjusted !== row.q ? `, adjusted ${row.q_adjusted.toFixed(4)}` : ""}`,
    row.completeness < 1 && row.completeness !== null && `corrected for ${(100 * row.completeness).toFixed(0)}% completeness`,
    !row.used && wrapped(`Excluded: ${row.reason}`),
  ].filter(Boolean).join("<br>");
}

// Registers and estimates are named by source; surveys and censuses, which are many, by method.
function sourceGroups(rows) {
  const key = (row) => (["crvs", "srs", "estimate"].includes(row.source_type) ? row.source : `${row.method.replaceAll("_", " ")} (${row.source_type})`);
  const groups = new Map();
  rows.forEach((row) => groups.set(key(row), [...(groups.get(key(row)) || []), row]));
  const largest = [...groups].sort((a, b) => b[1].length - a[1].length);
  return largest.length <= 6 ? largest : [...largest.slice(0, 5), ["other sources", largest.slice(5).flatMap((group) => group[1])]];
}

function observationTraces(rows) {
  const colours = [COLOURS.red, COLOURS.green, COLOURS.orange, COLOURS.purple, COLOURS.sky, COLOURS.black];
  const symbols = ["circle", "square", "triangle-up", "diamond", "triangle-down", "star"];
  return sourceGroups(rows).flatMap(([name, points], i) => {
    const bound = (sign) => points.map((p) => Math.abs(expit(logit(p.q_adjusted) + sign * 1.96 * p.se_logit) - p.q_adjusted));
    const moved = points.filter((p) => Math.abs(p.q_adjusted / p.q - 1) > 0.005);
    const common = { legendgroup: `source ${i}`, hoverinfo: "text" };
    const faint = `${colours[i]}55`;
    return [
      { ...common, showlegend: false, mode: "lines", hoverinfo: "skip", line: { color: colours[i], width: 1, dash: "dot" }, x: moved.flatMap((p) => [p.date, p.date, null]), y: moved.flatMap((p) => [p.q, p.q_adjusted, null]) },
      { ...common, showlegend: false, mode: "markers", x: column(moved, "date"), y: column(moved, "q"), text: moved.map(describe), marker: { color: colours[i], symbol: `${symbols[i]}-open`, size: 5 } },
      {
        ...common, name: label(shorten(name, 28)), mode: "markers", x: column(points, "date"), y: column(points, "q_adjusted"), text: points.map(describe),
        marker: { color: colours[i], symbol: symbols[i], size: 6 },
        error_y: { array: bound(1), arrayminus: bound(-1), symmetric: false, width: 0, thickness: 1, color: faint },
      },
    ];
  });
}

function adultChart(data, state) {
  const estimate = selected(data.adult, state);
  const observations = selected(data.observations, state);
  const used = observations.filter((row) => row.used);
  const excluded = observations.filter((row) => !row.used && (state.rivals || !isDuplicate(row)));
  const x = estimate.map((row) => row.year + 0.5);
  const values = (name) => column(estimate, name);
  // A wild point must not flatten the curve, so the axis follows the estimate and points beyond it sit at its edge.
  const top = Math.max(...values("upper95"), ...values("previous"));
  const all = [...values("lower95"), ...values("previous").filter(Boolean), top, ...column(used, "q_adjusted"), ...column([...used, ...excluded], "q")];
  const high = Math.min(Math.max(...all), 1.5 * top);
  const low = Math.min(...all);
  const hidden = observations.length - used.length - excluded.length;
  document.getElementById("hidden-points").textContent = [
    hidden && `Duplicates hidden: ${hidden}.`,
    data.observations_outside && "Observations from outside these years are not drawn.",
  ].filter(Boolean).join(" ");
  return {
    traces: [
      band("95% interval", x, values("lower95"), values("upper95"), 0.14),
      band("80% interval", x, values("lower80"), values("upper80"), 0.22),
      line("previous revision", x, values("previous"), COLOURS.black, "dash", { hoverinfo: "text", text: estimate.map((row) => `previous revision, ${row.year}: ${row.previous?.toFixed(4)}`) }),
      ...observationTraces(used),
      { name: "excluded", mode: "markers", x: column(excluded, "date"), y: excluded.map((row) => Math.min(row.q, high)), text: excluded.map(describe), hoverinfo: "text", marker: CROSS },
      line("estimate", x, values("median"), COLOURS.blue, "solid", {
        legendrank: 1, hoverinfo: "text",
        text: estimate.map((row) => `<b>${row.year}: ${row.median.toFixed(4)}</b><br>95%: ${row.lower95.toFixed(4)} to ${row.upper95.toFixed(4)}<br>rests on: ${row.basis.replace("_", " ")}`),
      }),
    ],
    layout: {
      hovermode: "closest", shapes: shading(estimate, (row) => row.basis !== "data"), xaxis: yearAxis(data),
      yaxis: { title: { text: `${state.indicator}, ${state.sex}` }, range: [Math.max(0, low - 0.04 * high), 1.04 * high] },
    },
    rows: () => [...estimate.map((row) => ({ kind: "estimate", ...row })), ...observations.map((row) => ({ kind: "observation", ...row }))],
  };
}

function componentsChart(data, state) {
  const rows = selected(data.adult, state);
  const x = rows.map((row) => row.year + 0.5);
  const mean = column(rows, "logit_regional").reduce((a, b) => a + b) / rows.length;
  const parts = [["temporal", "country trend", COLOURS.red, "dash"], ["offset", "country offset", COLOURS.grey, "dot"], ["hiv", "HIV and ART", COLOURS.purple, "dashdot"], ["anchor", "previous revision's pull", COLOURS.green, "longdash"]];
  return {
    traces: [
      line("regional curve", x, rows.map((row) => row.logit_regional - mean), COLOURS.blue),
      ...parts.filter(([key]) => rows.some((row) => row[`logit_${key}`])).map(([key, name, ...style]) => line(name, x, column(rows, `logit_${key}`), ...style)),
    ],
    layout: { shapes: shading(rows, (row) => row.basis !== "data"), xaxis: yearAxis(data), yaxis: { title: { text: `logit ${state.indicator}, ${state.sex}` }, hoverformat: ".3f" } },
    rows: () => rows,
  };
}

function lexisChart(data, state) {
  const mx = data.mx[sexIndex(state.sex)];
  const byAge = mx[0].map((_, age) => mx.map((schedule) => schedule[age]));
  return {
    traces: [{
      type: "heatmap", x: data.years, z: byAge.map((rates) => rates.map((m) => Math.log10(Math.max(m, 1e-6)))), customdata: byAge, colorscale: "Viridis", zmin: -4.3, zmax: 0,
      hovertemplate: "%{x}, age %{y}: %{customdata}<extra></extra>",
      colorbar: { thickness: 12, outlinewidth: 0, tickvals: [-4, -3, -2, -1, 0], ticktext: ["0.0001", "0.001", "0.01", "0.1", "1"] },
    }],
    layout: { hovermode: "closest", showlegend: false, yaxis: { title: { text: `Age, ${state.sex} (100 is open)` } } },
    rows: () => mx.flatMap((schedule, t) => schedule.map((m, age) => ({ sex: state.sex, year: data.years[t], age, mx: m }))),
  };
}

function e0Chart(data, state) {
  const s = sexIndex(state.sex);
  const x = data.years;
  return {
    traces: [
      ...bands(data.bounds.e0, s, x),
      line(s ? "women" : "men", x, data.e0[1 - s], "#aaaaaa"),
      line("previous revision", x, data.e0_previous[s], COLOURS.black, "dash"),
      line("without crises", x, data.e0_crisis_free[s], COLOURS.orange, "dot"),
      line(`${s ? "men" : "women"}, with crises`, x, data.e0[s], COLOURS.blue, "solid", { legendrank: 1 }),
    ],
    layout: { yaxis: { title: { text: "Years" }, hoverformat: ".1f" } },
    rows: () => ["female", "male"].flatMap((sex, i) => x.map((year, t) => ({ sex, year, e0: data.e0[i][t], ...boundsAt(data.bounds.e0, i, t), e0_crisis_free: data.e0_crisis_free[i][t], e0_previous: data.e0_previous[i][t] }))),
  };
}
