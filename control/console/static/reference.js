import { get } from "./api.js";
import { badge, h, orShow } from "./dom.js";

function typeOf(schema) {
  if (schema.$ref) return schema.$ref.split("/").pop();
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  return schema.enum?.join(" | ") ?? [schema.type].flat()[0];
}

const fields = (rows) => h("table", {}, h("tbody", {}, rows.map(([name, type, text]) => h("tr", {}, h("td.mono", {}, name), h("td.dim", {}, type), h("td", {}, text ?? "")))));

const bodyOf = (content) => Object.entries(content ?? {}).map(([type, { schema }]) => (schema?.$ref ? typeOf(schema) : type)).join(" or ");

function route(path, method, op) {
  return h("details", {}, h("summary", {}, badge(method.toUpperCase()), " ", h("code", {}, path), " ", h("span.dim", {}, op.summary)), fields([
    ...(op.parameters ?? []).map((p) => [p.name, `${typeOf(p.schema)}, in the ${p.in}`, p.description]),
    ...(op.requestBody ? [["body", bodyOf(op.requestBody.content)]] : []),
    ...Object.entries(op.responses).map(([status, r]) => [status, bodyOf(r.content), r.description]),
  ]));
}

function type(name, schema) {
  return h("details", {}, h("summary", {}, h("code", {}, name)),
    fields(Object.entries(schema.properties ?? {}).map(([field, s]) => [field, typeOf(s) + (schema.required?.includes(field) ? "" : ", optional"), s.description])));
}

// reference is drawn from the server's own OpenAPI document.
export default function reference() {
  const routes = h("section.card", {}, h("h2", {}, "Routes")), types = h("section.card", {}, h("h2", {}, "Types"));
  orShow("The API is not known", async () => {
    const api = await get("/openapi.json");
    routes.append(...Object.entries(api.paths).flatMap(([path, methods]) => Object.entries(methods).map(([method, op]) => route(path, method, op))));
    types.append(...Object.entries(api.components.schemas).map(([name, schema]) => type(name, schema)));
  });
  return [h("div.bar", {}, h("h1", {}, "API reference"), h("a", { href: "/openapi.json" }, "openapi.json")), routes, types];
}
