// Finds in a script what the oldest supported browsers lack.

import { parse } from "acorn";
import { simple } from "acorn-walk";
import { data, isLacking } from "./support.js";

/** Both browsers read all of this edition's syntax. */
const EDITION = 2022;

/** @type {Record<string, any>} */
const interfaces = { ...data.api, ...data.javascript.builtins };

/**
 * A script does not say of what type an object is. So a member counts as lacking if one of these lacks it, and none of
 * them has it.
 */
const EVERYDAY = /^(HTML\w*Element|Element|Node|Document|Window|Navigator|\w*Event|Request|Response|Headers|URL\w*|FormData|Abort\w+|Blob|Performance\w*|CanvasRenderingContext2D|Audio\w+|Array|String|Set|Map|WeakMap|Promise|Iterator|Object|RegExp)$/;

function lackingMembers() {
  const lacking = new Set();
  const present = new Set();
  for (const [owner, members] of Object.entries(interfaces)) {
    if (!EVERYDAY.test(owner)) continue;
    for (const [name, feature] of Object.entries(members)) (isLacking(feature) ? lacking : present).add(name);
  }
  return new Set([...lacking].filter((name) => !present.has(name)));
}

const members = lackingMembers();

/**
 * @param {string} source
 * @returns {string[]} Throws if the syntax is too new.
 */
export function lackingInScript(source) {
  /** @type {string[]} */
  const found = [];
  simple(parse(source, { ecmaVersion: EDITION, sourceType: "module" }), {
    Identifier({ name }) {
      if (name.length > 3 && isLacking(interfaces[name] ?? data.api.Window[name])) found.push(name);
    },
    MemberExpression({ object, property, computed }) {
      if (computed || property.type !== "Identifier") return;
      const owner = object.type === "Identifier" ? object.name : "";
      const known = interfaces[owner]?.[`${property.name}_static`] ?? interfaces[owner]?.[property.name];
      if (isLacking(known)) found.push(`${owner}.${property.name}`);
      else if (!known && members.has(property.name)) found.push(`.${property.name}`);
    },
  });
  return found;
}
