import { named, request, url } from "./api.js";
import { count, every, h, openDialog } from "./dom.js";

// watch plays an asset by WHEP until the signal is aborted. codec is "" to leave it to the server.
async function watch(asset, codec, video, report, signal) {
  const connection = new RTCPeerConnection({ bundlePolicy: "max-bundle" });
  signal.addEventListener("abort", () => connection.close());
  connection.ontrack = (e) => (video.srcObject = e.streams[0]);
  if (asset.width) {
    const transceiver = connection.addTransceiver("video", { direction: "recvonly" });
    if (codec) transceiver.setCodecPreferences(RTCRtpReceiver.getCapabilities("video").codecs.filter((c) => [codec, "video/rtx"].includes(c.mimeType)));
  }
  connection.addTransceiver("audio", { direction: "recvonly" });
  await connection.setLocalDescription();
  const response = await request("POST", `${named("/whep/", asset.name)}?loop=true&tag=console`, connection.localDescription.sdp, { headers: { "Content-Type": "application/sdp" } });
  const end = () => request("DELETE", response.headers.get("Location"), null, { keepalive: true }).catch(() => {}); // it would end by itself
  if (signal.aborted) return end();
  signal.addEventListener("abort", end);
  await connection.setRemoteDescription({ type: "answer", sdp: await response.text() });
  every(500, signal, async () => {
    const stats = await connection.getStats();
    const streams = [...stats.values()].filter((s) => s.type === "inbound-rtp" && s.codecId).map((s) => {
      const name = stats.get(s.codecId).mimeType.split("/")[1];
      return s.kind === "video" ? `${name} ${s.frameWidth ?? 0}×${s.frameHeight ?? 0}, ${count(s.framesDecoded)} frames decoded, ${s.packetsLost} packets lost` : `${name}, ${count(s.totalSamplesReceived - s.concealedSamples)} samples`;
    });
    const failed = connection.connectionState === "failed";
    if (!signal.aborted) report(failed ? "The browser cannot reach the server's WebRTC port. See --media-ip and --advertise-ip." : streams.join(" · ") || "Connecting…");
  });
  return undefined;
}

export function preview(asset) {
  if (asset.kind === "html") {
    openDialog(asset.name, h("iframe", { sandbox: "allow-scripts", title: asset.name, src: url(named("/v1/previews/", asset.name)) }));
    return;
  }
  const video = h("video", { autoplay: true, controls: true, playsInline: true }), status = h("p.dim", { id: "received" });
  const codec = h("select", { ariaLabel: "Video codec", hidden: !asset.width, onchange: start },
    h("option", { value: "" }, "Any codec"), h("option", { value: "video/H264" }, "H.264"), h("option", { value: "video/VP8" }, "VP8"));
  let playing = new AbortController();
  openDialog(asset.name, video, h("div.bar", {}, codec, status)).signal.addEventListener("abort", () => playing.abort());
  function start() {
    playing.abort();
    const { signal } = (playing = new AbortController());
    const report = (text) => signal.aborted || (status.textContent = text);
    report("Connecting…");
    watch(asset, codec.value, video, report, signal).catch((error) => report(error.message));
  }
  start();
}
