// A report's figures and download buttons. It imports nothing, as it is also pasted into reports that stand alone.

const GLOW = [[0, "#05030f"], [0.3, "#56106e"], [0.6, "#d44842"], [0.85, "#fbb61a"], [1, "#fcffa4"]];
const ON_PAPER = { text: "#16202e", faint: "#56667d", line: "#d5dde8", panel: "#ffffff", accent: "#06709a", laser: "#d9530f", warn: "#8a6100", "series-0": "#06709a", "series-1": "#b5308a" };
const onScreen = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

function themed(plot, colour) {
  const scales = { glow: GLOW, signed: [[0, colour("accent")], [0.5, colour("panel")], [1, colour("laser")]] };
  const named = (key, value) => (/^color(scale)?$/.test(key) && value[0] === "@" ? (scales[value.slice(1)] ?? colour(value.slice(1))) : value);
  const { data, layout } = JSON.parse(JSON.stringify(plot), named);
  for (const name of Object.keys(layout).filter((own) => /^[xy]axis/.test(own))) {
    layout[name] = { gridcolor: colour("line"), zerolinecolor: colour("faint"), zeroline: false, automargin: true, ...layout[name] };
  }
  const shared = {
    paper_bgcolor: colour("panel"),
    plot_bgcolor: colour("panel"),
    font: { color: colour("text"), family: "Inter, Helvetica, Arial, sans-serif", size: 12 },
    margin: { l: 20, r: 20, t: 44, b: 20 },
    legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top" },
  };
  return { data, layout: { ...shared, ...layout } };
}

function save(name, address) {
  Object.assign(document.createElement("a"), { download: name, href: address }).click();
}

for (const block of document.querySelectorAll("[data-block]")) {
  const { file, csv, plot } = JSON.parse(block.querySelector("script").textContent);
  if (plot) {
    const config = { responsive: true, displayModeBar: false, showTips: false };
    const show = () => Plotly.react(block.querySelector(".figure"), { ...themed(plot, onScreen), config });
    matchMedia("(prefers-color-scheme: light)").addEventListener("change", show);
    show();
  }
  for (const button of block.querySelectorAll("[data-save]")) {
    const format = button.dataset.save;
    button.addEventListener("click", async () => {
      if (format === "data") return save(`${file}.csv`, URL.createObjectURL(new Blob(["\ufeff", csv], { type: "text/csv" })));
      const size = { width: 1200, height: plot.layout.height, scale: format === "png" ? 2 : 1 };
      const figure = themed(plot, (name) => ON_PAPER[name]);
      if (csv.endsWith("simulated\n")) {
        figure.layout.title = { text: "simulated", x: 0.995, y: 0.99, xanchor: "right", yanchor: "top", font: { size: 11, color: ON_PAPER.faint } };
      }
      save(`${file}.${format}`, await Plotly.toImage(figure, { format, ...size }));
    });
  }
}
