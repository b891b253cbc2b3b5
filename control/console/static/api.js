// url leaves out any user and password in the page's own address, which fetch refuses.
export const url = (path) => location.origin + path;

export const named = (route, name) => route + name.split("/").map(encodeURIComponent).join("/");

// request fails with the server's own words.
export async function request(method, path, body, options = {}) {
  const response = await fetch(url(path), { method, body, ...options }).catch(() => {
    throw new Error("The server does not answer.");
  });
  if (!response.ok) {
    const problem = await response.json().catch(() => ({}));
    throw new Error(problem.detail ?? `The server answered ${response.status}.`);
  }
  return response;
}

export const get = async (path) => (await request("GET", path)).json();

// list reads every page of a list.
export async function list(path, field) {
  let all = [];
  for (let cursor = ""; ; ) {
    const page = await get(`${path}?limit=10000&cursor=${encodeURIComponent(cursor)}`);
    all = all.concat(page[field]);
    if (!(cursor = page.next)) return all;
  }
}

// upload uses XMLHttpRequest, since fetch reports no progress.
export function upload(name, file, onProgress) {
  return new Promise((resolve, reject) => {
    const sending = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    sending.upload.onprogress = (e) => onProgress(e.total ? e.loaded / e.total : 0);
    sending.onloadend = () => (sending.status >= 200 && sending.status < 300 ? resolve() : reject(new Error(sending.response?.detail ?? "The upload was cut off.")));
    sending.open("PUT", url(named("/v1/assets/", name)));
    sending.send(file);
  });
}
