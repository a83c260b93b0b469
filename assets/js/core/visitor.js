// In a frame on another site, a browser may withhold the cookie that tells visitors apart. There
// the page makes a secret of its own, and sends it with each request.

/** Where storage is forbidden too, it lasts as long as the page. */
function secret() {
  const fresh = crypto.getRandomValues(new Uint32Array(6)).join("-");
  try {
    const kept = localStorage.getItem("lfn-visitor") ?? fresh;
    localStorage.setItem("lfn-visitor", kept);
    return kept;
  } catch {
    return fresh;
  }
}

if (window.top !== window) {
  const [own, plainFetch] = [secret(), window.fetch];
  // Here, so that no request can be without it.
  window.fetch = (input, options) => {
    const request = new Request(input, options);
    request.headers.set("X-Lfn-Visitor", own);
    return plainFetch(request);
  };
}
