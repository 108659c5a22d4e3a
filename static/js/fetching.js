// Asks the server for things, and tells its answers from those of a proxy in between.

/** Every page and banner has this attribute. */
export const OUR_MARK = "data-gaugehouse";

const HTML_TIMEOUT = 15_000;
const JSON_TIMEOUT = 60_000;

function goToSignIn() {
  const query = new URLSearchParams({ next: location.pathname + location.search, ended: "1" });
  location.assign(`/login?${query}`);
}

/**
 * @param {string} url
 * @returns {Promise<{status: number, text: string} | undefined>} Undefined unless the server itself answered.
 */
export async function fetchHtml(url) {
  try {
    // With this header, the server says that a session has ended, and does not redirect.
    const response = await fetch(url, { headers: { "HX-Request": "true" }, signal: AbortSignal.timeout(HTML_TIMEOUT) });
    if (response.status === 401 && response.headers.has("HX-Refresh")) goToSignIn();
    const text = await response.text();
    return text.includes(OUR_MARK) ? { status: response.status, text } : undefined;
  } catch {
    return undefined;
  }
}

/**
 * @param {string} url
 * @param {(json: any) => boolean} isExpected A proxy may answer with JSON of its own.
 * @returns {Promise<any>} Undefined if the server did not give it.
 */
export async function fetchJson(url, isExpected) {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(JSON_TIMEOUT) });
    if (!response.ok) return undefined;
    const json = await response.json();
    return isExpected(json) ? json : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Gives a function that runs a job. Calls that come while it runs make it run once more, afterwards.
 * @param {() => Promise<void>} job
 * @returns {() => Promise<void>}
 */
export function oneAtATime(job) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      await job().catch(reportError);
    }
    running = false;
  };
}
