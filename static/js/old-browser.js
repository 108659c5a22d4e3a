// Tells the user of a browser that is too old. It must run there, so it is a classic script in ES5.

(function () {
  /**
   * @param {string} name
   * @param {number} version
   */
  function isOlderThan(name, version) {
    var found = new RegExp(name + "/(\\d+)").exec(navigator.userAgent);
    return found !== null && Number(found[1]) < version;
  }

  // Other browsers are judged by the newest things that the pages need.
  var isCapable =
    "BroadcastChannel" in window &&
    "HTMLDialogElement" in window &&
    "timeout" in AbortSignal &&
    CSS.supports("height", "1dvh");
  var message = document.getElementById("old-browser");
  if (message && (!isCapable || isOlderThan("Chrome", 109) || isOlderThan("Firefox", 115))) {
    message.removeAttribute("hidden");
  }
})();
