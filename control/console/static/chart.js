import { h } from "./dom.js";

const kept = 60;
const svg = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);

// chart draws the last minute of a figure that is added once a second.
export function chart(title, format) {
  const values = [], plot = svg("svg"), area = svg("polygon"), line = svg("polyline"), caption = h("p.dim", {}, "Measuring…");
  plot.setAttribute("viewBox", "0 0 100 100");
  plot.setAttribute("preserveAspectRatio", "none");
  plot.ariaHidden = true;
  plot.append(area, line);
  return {
    element: h("section.card.chart", {}, h("h2", {}, title), plot, caption),
    add(value) {
      if (values.push(value) > kept) values.shift();
      const peak = Math.max(...values), shown = values.length > 1 ? values : [value, value];
      const points = shown.map((v, i) => `${(100 * i) / (shown.length - 1)},${100 - (90 * v) / (peak || 1)}`).join(" ");
      line.setAttribute("points", points);
      area.setAttribute("points", `0,100 ${points} 100,100`);
      caption.textContent = `Now ${format(value)} · peak ${format(peak)}`;
    },
  };
}

// perSecond returns a function that turns a rising total into its rate, or null at first.
export function perSecond() {
  let last;
  return (total) => {
    const before = last;
    last = { total, at: performance.now() };
    return before ? (Math.max(0, total - before.total) * 1000) / (last.at - before.at) : null;
  };
}
