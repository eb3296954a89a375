// The projection charts of a country's page. `data.projection` holds lists by indicator, variant, sex and year.

const SCENARIO_NAMES = (data) => Object.keys(data.projection.population).filter((name) => !/^(medium|lower\d\d|upper\d\d)$/.test(name));

// The estimates, the medium projection within its intervals, and the chosen scenario. Row -1 is both sexes.
function fan(data, state, name, row, past, title, format, offset = 0.5) {
  const variants = data.projection[name];
  const first = data.years.at(-1) + (offset ? 1 : 2);
  const years = variants.medium.at(row).map((_, t) => first + t);
  const x = years.map((year) => year + offset);
  return {
    traces: [
      ...bands(variants, row, x),
      line("estimate", midYears(data), past, COLOURS.black),
      line("medium", x, variants.medium.at(row), COLOURS.blue, "solid", { legendrank: 1 }),
      line(label(state.scenario.replaceAll("_", " ")), x, variants[state.scenario].at(row), COLOURS.red, "dash"),
    ],
    layout: { yaxis: { title: { text: title }, hoverformat: format } },
    rows: () => years.map((year, t) => ({ year, ...boundsAt(variants, row, t) })),
  };
}

const PROJECTION_CHARTS = {
  "projected-population": (data, state) => fan(data, state, "population", -1, data.population_july, "Persons", ",.0f", 0),
  "projected-tfr": (data, state) => fan(data, state, "tfr", -1, data.tfr, "Children per woman", ".2f"),
  "projected-e0": (data, state) => fan(data, state, "e0", Number(state.sex === "male"), data.e0[Number(state.sex === "male")], "Years", ".1f"),
  "projected-migration": (data, state) => fan(data, state, "net_migration", -1, data.net_migration, "Persons", ",.0f"),
  "projected-dependency": (data, state) => fan(data, state, "old_age_dependency", -1, data.old_age_dependency, "Aged 65+ per person aged 15-64", ".2f", 0),
  growth: (data) => {
    const parts = ["momentum", "fertility", "mortality", "migration"].map((name) => [name, data.projection[`growth_from_${name}`].medium[0]]);
    const x = parts[0][1].map((_, t) => data.years.at(-1) + 2 + t);
    return {
      traces: parts.map(([name, y], i) => line(name, x, y, PALETTE[i], DASHES[i])),
      layout: { yaxis: { title: { text: "Persons" }, hoverformat: ",.0f" } },
      rows: () => x.map((year, t) => ({ year, ...Object.fromEntries(parts.map(([name, y]) => [name, y[t]])) })),
    };
  },
};
