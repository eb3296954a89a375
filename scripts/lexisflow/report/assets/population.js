// The population charts of a country's page.

// A census is drawn over the pyramid of the nearest 1 January, and so is its year, in which a flag would name it.
const censusOf = (data, year) => data.censuses.find((census) => Math.round(census.date) === year || Math.floor(census.date) === year);

function censusOutline(groups, sign) {
  const closed = groups.start.map((start, i) => [start, groups.span[i], groups.count[i]]).filter(([start, span]) => span > 0 && start < 100);
  return { x: closed.flatMap(([, span, count]) => [(sign * count) / span, (sign * count) / span]), y: closed.flatMap(([start, span]) => [start, start + span]) };
}

function pyramidChart(data, state) {
  const t = state.year - data.years[0];
  const census = censusOf(data, state.year);
  const sides = [["women", "female", 1, COLOURS.orange], ["men", "male", -1, COLOURS.sky]];
  // One scale for all years, so that moving the slider shows growth; a heaped census may widen it.
  const outlines = census ? sides.map(([, , sign], s) => censusOutline(census.groups[s], sign)) : [];
  const widest = Math.max(...data.population.flat().map((ages) => Math.max(...ages)), ...outlines.flatMap((outline) => outline.x.map(Math.abs)), 1);
  const step = Number((widest / 2.2).toPrecision(1));
  const ticks = [-2, -1, 0, 1, 2].map((i) => i * step);
  const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
  return {
    traces: [
      ...sides.map(([name, , sign, color], s) => ({
        type: "bar", orientation: "h", name, legendrank: 2 - s, marker: { color }, width: 1, offset: 0, y: data.population[s][t].map((_, age) => age), x: data.population[s][t].map((n) => sign * n),
        customdata: data.population[s][t], hovertemplate: `${name} aged %{y}: %{customdata:,}<extra></extra>`,
      })),
      ...outlines.map((outline, s) => ({ ...outline, name: `census of ${census.date.toFixed(1)}, as counted`, legendgroup: "census", showlegend: s === 0, mode: "lines", line: { color: COLOURS.black, width: 1.2 }, hoverinfo: "text", text: wrapped(census.source) })),
    ],
    layout: {
      barmode: "overlay", hovermode: "closest", yaxis: { title: { text: "Age (persons per year of age)" }, range: [0, 101] },
      xaxis: { range: [-1.03 * widest, 1.03 * widest], tickvals: ticks, ticktext: ticks.map((n) => short.format(Math.abs(n))) },
    },
    rows: () => sides.flatMap(([, sex], s) => [
      ...data.population[s][t].map((population, age) => ({ source: "estimate", date: state.year, sex, age_start: age, age_span: age < 100 ? 1 : -1, population })),
      ...(census ? rowsOf(census.groups[s]).map((g) => ({ source: census.source, date: census.date, sex, age_start: g.start, age_span: g.span, population: g.count })) : []),
    ]),
  };
}

function populationChart(data) {
  const x = data.years.map((year) => year + 0.5);
  const [used, unused] = [true, false].map((wanted) => data.censuses.filter((census) => census.used === wanted));
  return {
    traces: [
      ...bands(data.bounds.population_july, -1, x),
      line("estimate", x, data.population_july, COLOURS.blue),
      line("previous revision", x, data.population_previous, COLOURS.black, "dash"),
      { name: "census, as counted", mode: "markers", x: column(data.censuses, "date"), y: column(data.censuses, "total"), marker: { color: COLOURS.red, symbol: "diamond-open", size: 8 } },
      { name: "adjusted", mode: "markers", x: column(used, "date"), y: column(used, "adjusted_total"), marker: { color: COLOURS.red, symbol: "diamond", size: 8 } },
      { name: "set aside", mode: "markers", x: column(unused, "date"), y: column(unused, "adjusted_total"), text: unused.map((census) => wrapped(census.reason)), hoverinfo: "text", marker: CROSS },
    ],
    layout: { hovermode: "closest", yaxis: { title: { text: "Persons" }, rangemode: "tozero", hoverformat: ",.0f" } },
    rows: () => [
      ...x.map((date, t) => ({ date, estimate: data.population_july[t], ...boundsAt(data.bounds.population_july, -1, t), previous_revision: data.population_previous[t] })),
      ...data.censuses.map(({ date, total, adjusted_total, source, reason }) => ({ date, census: total, adjusted_census: adjusted_total, source, reason })),
    ],
  };
}

function migrationChart(data) {
  const rows = rowsOf(data.migration);
  const x = data.years.map((year) => year + 0.5);
  const reach = (sign) => rows.map((row) => row.net_migration + sign * 1.96 * row.sd);
  return {
    traces: [
      band("±2 SD of the totals", x, reach(-1), reach(1), 0.14),
      line("prior", x, column(rows, "prior"), COLOURS.black, "dash"),
      line("before the world's balance", x, column(rows, "unbalanced"), COLOURS.orange, "dot"),
      line("estimate", x, data.net_migration, COLOURS.blue, "solid", { legendrank: 1 }),
    ],
    layout: { shapes: shading(rows, (row) => ["residual", "bayesian"].includes(row.method)), xaxis: yearAxis(data), yaxis: { title: { text: "Persons a year" }, hoverformat: ",.0f" } },
    rows: () => rows,
  };
}

function changeChart(data) {
  const { years, births, deaths, net_migration, tfr, srb } = data;
  return {
    traces: [
      { type: "bar", name: "net migration", x: years, y: net_migration, marker: { color: COLOURS.orange } },
      line("births", years, births, COLOURS.blue, "solid", { text: years.map((_, t) => `TFR ${tfr[t].toFixed(2)}, sex ratio ${srb[t].toFixed(3)}`) }),
      line("deaths", years, deaths, COLOURS.black, "dash"),
    ],
    layout: { yaxis: { title: { text: "Persons a year" }, hoverformat: ",.0f" } },
    rows: () => rowsOf({ year: years, births, deaths, net_migration, tfr, srb }),
  };
}
