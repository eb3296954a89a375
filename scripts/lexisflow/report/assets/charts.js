// What all charts share: colours, layout, and the download of their data.

// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
// Series also differ by marker or dash, so that colour is never the only cue.
const COLOURS = { blue: "#0072B2", orange: "#E69F00", green: "#009E73", red: "#D55E00", purple: "#CC79A7", sky: "#56B4E9", black: "#000000", grey: "#777777" };
const PALETTE = Object.values(COLOURS);
const CROSS = { symbol: "x-thin", size: 7, line: { color: "#555", width: 1.5 } };
const DASHES = ["solid", "dash", "dot", "dashdot"];

// Plotly reads a few HTML tags in its labels, so users' text is escaped.
const label = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "%&#123;");
const shorten = (text, most) => (text.length > most ? text.slice(0, most - 1) + "…" : text);
const wrapped = (text) => (text.match(/\S.{0,38}(?=\s|$)|\S{39}/g) || []).map(label).join("<br>");
const chosen = (name) => document.querySelector(`input[name=${name}]:checked`)?.value;

function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, i) => Object.fromEntries(names.map((name) => [name, columns[name][i]])));
}

function line(name, x, y, colour, dash = "solid", more = {}) {
  return { name, x, y, mode: "lines", line: { color: colour, dash, width: 2 }, ...more };
}

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^(\s*[=+\-@]|[\t\r])/.test(value) ? `'${value}` : value; // or a spreadsheet would run it
  return /[",;\r\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvOf(rows) {
  const names = [...new Set(rows.flatMap(Object.keys))];
  return [names, ...rows.map((row) => names.map((name) => row[name]))].map((cells) => cells.map(csvCell).join(",")).join("\r\n") + "\r\n";
}

// Draw the chart of the panel `id`. `rows` gives its data when they are asked for.
function draw(id, { traces, layout, rows }) {
  const panel = document.getElementById(id);
  const data = window.COUNTRY || window.TRENDS;
  const axis = (given) => ({ gridcolor: "#e8ebef", zerolinecolor: "#aab3bd", automargin: true, ...given });
  const touch = matchMedia("(pointer: coarse)").matches;
  Plotly.react(
    panel.querySelector(".chart"),
    traces,
    {
      margin: { l: 45, r: 10, t: 24, b: 30 },
      font: { family: "system-ui, sans-serif", size: 12, color: "#1d2733" },
      legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom", traceorder: "normal" },
      hovermode: "x unified",
      hoverlabel: { namelength: -1, align: "left" },
      showlegend: true,
      dragmode: touch ? false : "zoom",
      ...layout,
      xaxis: axis(layout.xaxis),
      yaxis: axis(layout.yaxis),
    },
    { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "autoScale2d"]] },
  );
  panel.querySelector(".download").onclick = () => {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(["\ufeff", csvOf(rows())], { type: "text/csv" }));
    link.download = [data.code, id, data.simulated && "simulated"].filter(Boolean).join("_") + ".csv";
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 10000);
  };
}
