// The overview's trends.
(() => {
  const { years, shown, series } = window.TRENDS;
  const titles = { population: "Persons, 1 January", e0: "Life expectancy at birth, years", tfr: "Births per woman", "5q0": "Probability of dying before 5", "45q15": "Probability of dying between 15 and 60" };
  const group = document.getElementById("group");
  Object.keys(series).forEach((name) => group.add(new Option(name, name, false, name === "World")));

  function trend(names, legend) {
    const indicator = chosen("indicator");
    const style = (i) => [PALETTE[i % PALETTE.length], DASHES[i % DASHES.length]];
    return {
      traces: names.map((name, i) => line(label(shorten(name, 32)), years, series[name][indicator], ...style(i))),
      layout: { showlegend: legend, yaxis: { title: { text: titles[indicator] }, rangemode: indicator === "e0" ? "normal" : "tozero" } },
      rows: () => names.flatMap((location) => years.map((year, t) => ({ location, year, [indicator]: series[location][indicator][t] }))),
    };
  }

  function update() {
    draw("world", trend([group.value], false));
    draw("regions", trend(shown, true));
  }

  document.querySelectorAll(".controls, #group").forEach((control) => control.addEventListener("change", update));
  update();
})();
