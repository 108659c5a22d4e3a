import js from "@eslint/js";
import globals from "globals";

const libraries = { htmx: "readonly", L: "readonly", uPlot: "readonly", gcoord: "readonly" };

export default [
  { ignores: ["static/vendor", "target"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "prefer-const": "error",
      // Names come from users and devices, and must stay text.
      "no-restricted-properties": ["error", { property: "innerHTML" }, { property: "insertAdjacentHTML" }],
    },
  },
  { files: ["static/js/**"], languageOptions: { globals: { ...globals.browser, ...libraries } } },
  // It runs in the browsers that can read nothing newer.
  { files: ["static/js/old-browser.js"], languageOptions: { ecmaVersion: 5, sourceType: "script" } },
  { files: ["scripts/**"], languageOptions: { globals: globals.node } },
];
