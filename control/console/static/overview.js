import { get } from "./api.js";
import { chart, perSecond } from "./chart.js";
import { count, every, h, rate } from "./dom.js";

const tile = (title, figure, note) => h("section.card", {}, h("p.dim", {}, title), h("div.figure", {}, figure), h("p.dim", {}, note));

export default function overview(signal) {
  const node = h("span.dim"), tiles = h("div.columns"), addresses = h("tbody");
  const shares = chart("Sessions", count), sending = chart("Sending", rate), bytes = perSecond();
  every(1000, signal, async () => {
    const s = await get("/v1/status"), sent = bytes(s.bytes_sent), kbps = (sent ?? 0) / 125;
    node.textContent = `Node ${s.node}${s.draining ? " is shutting down" : ""}`;
    tiles.replaceChildren(
      tile("Sessions", count(s.sessions), "open now"),
      tile("Bandwidth", rate(kbps), `${rate(s.bandwidth_kbps)} negotiated`),
      tile("Capacity left", count(s.max_sessions - s.sessions), s.max_bandwidth_kbps ? `sessions, and ${rate(s.max_bandwidth_kbps - s.bandwidth_kbps)}` : "sessions"),
      tile("Shares completed", count(s.plays_completed), `${count(s.plays_failed)} failed`));
    const rows = Object.entries({ SIP: s.sip, MSRP: s.msrp, WebRTC: s.webrtc });
    if (!addresses.firstChild) addresses.append(...rows.map(([name, address]) => h("tr", {}, h("th", {}, name), h("td.mono", {}, address ?? "off"))));
    shares.add(s.sessions);
    if (sent !== null) sending.add(kbps);
  });
  const step = (href, link, rest) => h("li", {}, h("a", { href }, link), rest);
  return [
    h("div.bar", {}, h("h1", {}, "Overview"), node), tiles, h("div.columns", {}, shares.element, sending.element),
    h("div.columns", {},
      h("section.card", {}, h("h2", {}, "Where peers connect"), h("table", {}, addresses)),
      h("section.card", {}, h("h2", {}, "Start here"), h("ol", {},
        step("#assets", "Upload a video", ", and watch it over WebRTC."),
        step("#sessions", "Send a share", " to a SIP address."),
        step("#reference", "Read the API", " to do it from your own server.")))),
  ];
}
