// Finds in a style sheet what the oldest supported browsers lack.

import { parse, walk } from "css-tree";
import { data, isLacking } from "./support.js";

const { properties, selectors, types } = data.css;
const atRules = data.css["at-rules"];

/** The data names these units by their groups. */
const UNIT_GROUPS = { viewport_percentage_units_dynamic: /^dv/, container_query_length_units: /^cq/ };

/** @param {string} name */
const functionNamed = (name) => types[name] ?? types.color[name] ?? types.image[name] ?? types.gradient[name];

/** @param {string} unit */
function unitNamed(unit) {
  const group = Object.entries(UNIT_GROUPS).find(([, pattern]) => pattern.test(unit));
  return types.length[group?.[0] ?? unit];
}

/**
 * @param {string} source
 * @returns {string[]}
 */
export function lackingInStyles(source) {
  /** @type {string[]} */
  const found = [];
  /** @type {(feature: any, name: string) => void} */
  const check = (feature, name) => {
    if (isLacking(feature)) found.push(name);
  };
  const tree = parse(source, { parseCustomProperty: true, onParseError: ({ message }) => found.push(message) });
  walk(tree, function (node) {
    const property = this.declaration?.property ?? "";
    if (node.type === "Declaration") check(properties[node.property], node.property);
    if (node.type === "Identifier") check(properties[property]?.[node.name], `${property}: ${node.name}`);
    if (node.type === "Function") check(functionNamed(node.name), `${node.name}()`);
    if (node.type === "Dimension") check(unitNamed(node.unit), node.unit);
    if (node.type === "PseudoClassSelector" || node.type === "PseudoElementSelector") check(selectors[node.name], `:${node.name}`);
    if (node.type === "Nth" && node.selector) found.push(":nth-child(of)");
    if (node.type === "Atrule") check(atRules[node.name] ?? atRules.page[node.name], `@${node.name}`);
    if (node.type === "Rule" && node.block.children.some((child) => child.type !== "Declaration")) found.push("nesting");
  });
  return found;
}
