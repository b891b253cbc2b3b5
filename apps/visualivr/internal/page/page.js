(function () {
  var main = document.querySelector("main");

  function send(parts) {
    var reply = document.implementation.createDocument(null, "reply", null).documentElement;
    reply.setAttribute("page", document.body.getAttribute("data-page"));
    parts.forEach(function (part) {
      var element = reply.appendChild(reply.ownerDocument.createElement(part.tag));
      element.textContent = (part.text || "").replace(/[\x00-\x1f\ufffe\uffff]/g, " ");
      if (part.name) element.setAttribute("name", part.name);
    });
    var xml = new XMLSerializer().serializeToString(reply);
    var webkit = window.webkit && window.webkit.messageHandlers && window.webkit.messageHandlers.sharecast;
    if (window.Sharecast) window.Sharecast.send(xml);
    else if (webkit) webkit.postMessage(xml);
    else parent.postMessage({ sharecastReply: xml }, "*");
  }

  function answer(parts) {
    if (main.hasAttribute("aria-busy")) return;
    main.setAttribute("aria-busy", "true");
    setTimeout(function () { main.removeAttribute("aria-busy"); }, 5000);
    send(parts);
  }

  document.getElementById("close").onclick = function () { send([{ tag: "close" }]); };
  [].forEach.call(document.querySelectorAll("[data-choice]"), function (button) {
    button.onclick = function () { answer([{ tag: "choice", text: button.getAttribute("data-choice") }]); };
  });
  document.addEventListener("submit", function (event) {
    event.preventDefault();
    var inputs = [].filter.call(document.querySelectorAll("input"), function (input) { return input.type !== "radio" || input.checked; });
    answer(inputs.map(function (input) { return { tag: "field", name: input.name, text: input.value }; }));
  });
})();
