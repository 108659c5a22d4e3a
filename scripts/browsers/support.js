// What the oldest supported browsers lack, by MDN's compatibility data.

import { createRequire } from "node:module";

/** The last versions for Windows 7. */
const OLDEST = { chrome: 109, firefox: 115 };

/** @type {any} */
export const data = createRequire(import.meta.url)("@mdn/browser-compat-data");

/**
 * @param {any} statement
 * @param {number} version
 */
function holds(statement, version) {
  if (statement.flags || statement.prefix || statement.alternative_name) return false;
  const number = (/** @type {unknown} */ text) => parseFloat(String(text).replace("≤", ""));
  return number(statement.version_added) <= version && !(number(statement.version_removed) <= version);
}

/**
 * @param {any} feature An entry of the data. One that the data does not have is taken to be there.
 * @returns {boolean}
 */
export function isLacking(feature) {
  const support = feature?.__compat?.support;
  if (!support) return false;
  return Object.entries(OLDEST).some(([browser, version]) => ![support[browser]].flat().some((each) => holds(each, version)));
}
