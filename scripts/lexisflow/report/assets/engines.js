// The engines side by side, for the country that is chosen or that the address names.
(() => {
  const { years, countries } = window.TRENDS;
  const place = document.getElementById("place");
  if (location.hash.slice(1) in countries) place.value = location.hash.slice(1);
  const x = years.map((year) => year + 0.5);

  function show() {
    const sex = chosen("sex");
    const s = sexIndex(sex);
    const { engines, seen } = countries[place.value];
    const lines = (pick) => Object.entries(engines).map(([name, one], i) => line(name, x, pick(one), PALETTE[(i + 1) % 4], DASHES[(i + 1) % 4]));
    const rows = () => Object.entries(engines).flatMap(([engine, one]) => years.map((year, t) => ({ country: place.value, sex, engine, year, e0: one.e0[s][t], q: one.q[0][s][t], lower95: one.q[1][s][t], upper95: one.q[2][s][t] })));
    const own = rowsOf(seen).filter((row) => row.sex === sex);
    const points = { name: "observations", mode: "markers", x: column(own, "date"), y: column(own, "q_adjusted"), hoverinfo: "skip", marker: { color: COLOURS.grey, size: 4 } };
    const interval = band("95% interval", x, engines.ensemble.q[1][s], engines.ensemble.q[2][s], 0.14);
    draw("adult", { traces: [interval, points, ...lines((one) => one.q[0][s])], layout: { yaxis: { title: { text: `45q15, ${sex}` } } }, rows });
    draw("e0", { traces: lines((one) => one.e0[s]), layout: { yaxis: { title: { text: `Years, ${sex}` } } }, rows });
  }

  document.querySelector(".controls").addEventListener("change", show);
  show();
})();
