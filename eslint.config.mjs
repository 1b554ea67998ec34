// The page's scripts are joined into one, so each may use what the others declare at their top level.
import { readFileSync, readdirSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

const folder = "stream/report/assets";
const scripts = readdirSync(folder).filter((name) => name.endsWith(".js"));
const declared = (name) =>
  [...readFileSync(`${folder}/${name}`, "utf8").matchAll(/^(const|let|(?:async )?function) (\w+)/gm)].map(
    ([, kind, variable]) => [variable, kind === "let" ? "writable" : "readonly"],
  );

export default scripts.map((name) => ({
  files: [`${folder}/${name}`],
  languageOptions: {
    sourceType: "script",
    globals: {
      ...globals.browser,
      onresize: "writable",
      ...Object.fromEntries(scripts.filter((other) => other !== name).flatMap(declared)),
    },
  },
  rules: {
    ...js.configs.recommended.rules,
    eqeqeq: "error",
    "no-control-regex": "off", // Ids may hold control codes, and the page must find them.
    "no-redeclare": ["error", { builtinGlobals: false }],
    "no-unused-vars": ["error", { vars: "local" }],
  },
}));
