import { list, request } from "./api.js";
import { h, openDialog } from "./dom.js";
import { showSession } from "./session.js";

const services = { "video-share": "RCS video share", "image-share": "RCS image share", "html-share": "HTML share", call: "Plain call" };
const usualService = { video: "video-share", image: "image-share", html: "html-share" };

// showShareForm dials a SIP address, and then follows the session.
export async function showShareForm() {
  const assets = (await list("/v1/assets", "assets")).filter((a) => a.sha256);
  const to = h("input", { name: "to", required: true, autofocus: true, placeholder: "sip:handset@127.0.0.1:5070" });
  const from = h("input", { placeholder: "tel:+15550100" }), proxy = h("input", { placeholder: "sip:127.0.0.1:5080" });
  const service = h("select", {}, Object.entries(services).map(([value, name]) => h("option", { value }, name)));
  const suggest = () => (service.value = usualService[assets[asset.selectedIndex]?.kind] ?? "call");
  const asset = h("select", { required: true, onchange: suggest }, assets.map((a) => h("option", { value: a.name }, a.name)));
  const error = h("p.error", { role: "alert" });
  async function onsubmit(e) {
    e.preventDefault();
    const dial = { to: to.value.trim(), from: from.value.trim(), proxy: proxy.value.trim(), service: service.value };
    try {
      const response = await request("POST", "/v1/sessions", JSON.stringify({ dial, play: { asset: asset.value }, tag: "console" }));
      dialog.close();
      showSession((await response.json()).id);
    } catch (failure) {
      error.textContent = failure.message;
    }
  }
  const field = (label, input) => h("label", {}, label, input);
  const { dialog } = openDialog("Send a share", h("form", { onsubmit }, field("To", to), h("div.columns", {}, field("Asset", asset), field("Service", service)),
    h("div.columns", {}, field("From (optional)", from), field("Proxy (optional)", proxy)), error, h("div", {}, h("button.primary", {}, "Send"))));
  suggest();
}
